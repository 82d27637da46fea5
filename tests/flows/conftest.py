import threading

import pytest

from flows import supervisor
from tests.processes import free_port


@pytest.fixture(scope="module")
def prefect_env(tmp_path_factory):
    """The environment of one Prefect server, which a file's tests share. It is costly even when idle."""
    home = tmp_path_factory.mktemp("prefect")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(home))
        patch.setenv("PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS", "2")
        with supervisor.server(free_port(), str(home), threading.Event()) as (url, _):
            yield {"PREFECT_HOME": str(home), "PREFECT_API_URL": url}


@pytest.fixture(scope="module")
def api(prefect_env):
    """Ask the server for its flow runs, task runs, logs or artifacts."""
    import httpx

    with httpx.Client(base_url=prefect_env["PREFECT_API_URL"], trust_env=False, timeout=60) as client:
        yield lambda kind, **query: client.post(f"/{kind}/filter", json=query).raise_for_status().json()
