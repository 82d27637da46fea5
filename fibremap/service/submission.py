"""Hand a specimen to a Prefect deployment, and wait for its result."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Unpack
from uuid import UUID

from fibremap.errors import Unavailable
from fibremap.options import Options, PathOrUrl
from fibremap.result import Result
from fibremap.service import prefect_setup
from fibremap.settings import Settings
from ingestion.files.location import Location
from kdecore.errors import InputError


@dataclass(frozen=True)
class Submission:
    """What `submit` returns. `id` is that of the Prefect flow run."""

    id: str
    out: str
    _api_url: str

    def wait(self, timeout: float | None = None) -> Result:
        """The result, once the run has ended.

        Raises InputError if its input was bad, RuntimeError if it failed otherwise, and TimeoutError
        if it is still going after `timeout` seconds. It then goes on, and may be waited for again.
        """
        start = time.monotonic()
        with _client(self._api_url) as client:
            while not (state := client.read_flow_run(UUID(self.id)).state).is_final():
                if timeout is not None and time.monotonic() - start > timeout:
                    raise TimeoutError(f"The run is still {state.name} after {timeout:g} s.")
                time.sleep(0.5)
        if state.name == prefect_setup.BAD_INPUT:
            raise InputError(state.message)
        if not state.is_completed():
            raise RuntimeError(f"The run {self.id} ended as {state.name}: {state.message}")
        return Result.at_place(Location(self.out))


def submit(
    source: PathOrUrl,
    out: PathOrUrl,
    *,
    deployment: str = f"fibremap-specimen/{prefect_setup.DEPLOYMENT}",
    api_url: str | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Submission:
    """Ask a deployment to do what `run` does. The paths must mean the same where it runs.

    Parameters
    ----------
    deployment : str
        As FLOW/DEPLOYMENT. The default is the one that `fibremap-service serve` registers.
    api_url : str
        The Prefect server. By default the configured one, or else the one that `serve` starts here.

    Examples
    --------
    >>> result = submit("scan.tif", "scan.zarr", voxel_size="20um").wait()  # doctest: +SKIP
    """
    settings = Settings.of(options)
    masks = (mask.source for _, mask in settings.masks)
    if not all(isinstance(value, str | os.PathLike) for value in (source, *masks, settings.scheduler or "")):
        raise InputError(
            "A deployment cannot reach this process's memory. Give source, masks and scheduler as text or paths."
        )
    given = settings.for_json(name for name, value in options.items() if value is not None)
    store = Location.of(out).url
    parameters = {"source": Location.of(source).url, "out": store, "options": given, "overwrite": overwrite}

    prefect_setup.prepare()
    from prefect.exceptions import ObjectNotFound
    from prefect.settings import get_current_settings

    api_url = api_url or get_current_settings().api.url or f"http://127.0.0.1:{prefect_setup.PORT}/api"
    with _client(api_url) as client:
        try:
            found = client.read_deployment_by_name(deployment)
        except (ObjectNotFound, ValueError):
            raise InputError(
                f"{api_url} has no deployment {deployment!r}. Start `fibremap-service serve`, or name another."
            ) from None
        return Submission(
            str(client.create_flow_run_from_deployment(found.id, parameters=parameters).id), store, api_url
        )


@contextmanager
def _client(api_url: str) -> Iterator[Any]:
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: api_url}):
        client = get_client(sync_client=True)
    with client:
        if error := client.api_healthcheck():
            raise Unavailable(f"No Prefect server answers at {api_url} ({error}). Start one, or check PREFECT_API_URL.")
        yield client
