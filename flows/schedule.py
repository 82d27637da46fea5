"""The service's own settings: where it looks, how often, and how long a file must rest."""

import re
from collections.abc import Mapping
from typing import Any

from fibremap.batch import running, settings_files
from ingestion.files.location import Location
from kdecore.errors import InputError

EVERY = "5m"
SETTLE_SECONDS = 60.0
_CRON_FIELDS = 5
_SECONDS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def options_for(
    inbox: Location, results: Location, settings: str | None, above: Mapping[str, Any]
) -> settings_files.Common:
    """The settings file with the options that win over it, checked."""
    if not inbox.is_dir() and (inbox.is_local or inbox.exists()):
        raise InputError(f"The inbox {inbox} is not a folder. Create it, or check that its share is mounted.")
    running.check_apart([inbox], results)
    common = settings_files.Common.of([inbox], settings, above)
    running.check_options(common.options)
    settle(common.options)
    return common


def seconds(value: Any, name: str) -> float:
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]*)\s*", str(value).lower())
    if not match or match[2] not in _SECONDS or float(match[1]) * _SECONDS[match[2]] > 366 * 86400:
        raise InputError(f"{name} is {value!r}. Give a time of up to a year, such as 30s, 5m or 2h.")
    return float(match[1]) * _SECONDS[match[2]]


def timing(options: Mapping[str, Any]) -> float | str:
    """The interval in seconds, or a cron line."""
    if "cron" in options and "every" in options:
        raise InputError("every and cron both set the schedule. Give one of them.")
    value = str(options.get("cron", options.get("every", EVERY)))
    if "cron" in options or len(value.split()) >= _CRON_FIELDS:
        return value
    if (interval := seconds(value, "every")) < 1:
        raise InputError(f"every is {value!r}. Give 1s or more.")
    return interval


def settle(options: Mapping[str, Any]) -> float:
    """By default a minute, or the interval if that is shorter."""
    interval = timing(options)
    usual = SETTLE_SECONDS if isinstance(interval, str) else min(max(interval, 5), SETTLE_SECONDS)
    return seconds(options.get("settle", usual), "settle")
