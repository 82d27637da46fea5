"""Prefect's settings. It reads them when it is imported, so call this first."""

import os

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",  # the first start builds a database
}

BAD_INPUT = "BadInput"
"""The name of the failed state of a run whose input cannot be used."""
PORT = 4200
DEPLOYMENT = "fibremap"


def prepare() -> None:
    """Nothing calls home."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
