"""The `fibremap-service` command."""

from typing import NoReturn

from fibremap.cli import terminal
from fibremap.cli.flags import Flags, given
from fibremap.errors import Unavailable
from fibremap.job.input import Input
from fibremap.result import Result
from fibremap.service import prefect_setup
from fibremap.settings import Settings
from fibremap.store.destination import check_free
from fibremap.store.files import write_whole
from flows import schedule, supervisor
from ingestion.files.location import Location
from kdecore.errors import InputError

app = terminal.new_app("fibremap-service", "Run fibremap under Prefect.")


@app.command
def run(
    input: str, /, *, out: str | None = None, overwrite: bool = False, json: bool = False, flags: Flags | None = None
) -> int:
    """Map one specimen as a Prefect flow, on a temporary server unless PREFECT_API_URL names one.

    Parameters
    ----------
    input
        A table of fibres, or a volume.
    out
        The store to write. By default NAME.fibremap.zarr in this folder.
    overwrite
        Replace a finished store.
    json
        Print the summary as JSON.
    """
    store, options = Location.of(out or terminal.default_store(input)), given(flags)
    # A server takes many seconds to start, so what can be refused at once is.
    check_free(store, overwrite=overwrite)
    Input.open(input, Settings.of(options).reading)
    _configured_server()

    from flows.specimen import run_specimen

    terminal.quiet_faults("prefect")
    run_specimen(Location.of(input), store, options, overwrite)
    return terminal.show(Result.at_place(store), as_json=json)


@app.command
def serve(
    inbox: str,
    /,
    *,
    results: str,
    every: str | None = None,
    cron: str | None = None,
    settle: str | None = None,
    settings: str | None = None,
    name: str = prefect_setup.DEPLOYMENT,
    port: int | None = None,
    redo_earlier: bool = False,
    flags: Flags | None = None,
) -> None:
    """Map every scan that is dropped into a folder, until stopped.

    Parameters
    ----------
    inbox
        The folder to watch. Nothing in it is changed.
    results
        The folder for the stores and results.csv.
    every
        How often to look: 30s, 5m (the default), 2h.
    cron
        When to look, as a cron line in local time, such as "0 2 * * *".
    settle
        How long a file must stay the same before it is read. By default 1m, or less if --every is.
    settings
        A TOML file of options. By default fibremap.toml in the inbox.
    name
        The deployments' name. Each inbox on one server needs its own.
    port
        The port of the Prefect server that is started when none is configured: 4200 if it is free.
    redo_earlier
        Map again what an earlier version of fibremap mapped or refused. The old stores and rows are kept.
    """
    timing = {"every": every, "cron": cron, "settle": settle}
    options = given(flags) | {key: value for key, value in timing.items() if value is not None}
    folder, target, settings = Location.of(inbox), Location.of(results), settings and Location.of(settings).url
    when = schedule.timing(schedule.options_for(folder, target, settings, options).options)
    if set(name) & set("/%&<>") or not name.strip():
        raise InputError(f"name is {name!r}. Give one with none of / % & < >.")
    if isinstance(when, str):
        _check_cron(when)
    write_whole(target / ".fibremap" / "inbox", folder.url.encode(errors="replace"))
    parameters = {
        "inbox": folder.url,
        "results": target.url,
        "settings": settings,
        "options": options,
        "redo_earlier": redo_earlier,
    }
    request = {"name": name, "timing": when, "timezone": _local_zone(), "parameters": parameters}
    supervisor.serve(request, _configured_server(), port)


def _configured_server() -> str | None:
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    url = get_current_settings().api.url
    if url and (error := get_client(sync_client=True).api_healthcheck()):
        raise Unavailable(f"No Prefect server answers at {url} ({error}). Start it, or unset PREFECT_API_URL.")
    return url


def _check_cron(line: str) -> None:
    from prefect.client.schemas.schedules import CronSchedule

    try:
        CronSchedule(cron=line)
    except ValueError:
        raise InputError(
            f'{line!r} is not a cron line. Give minute, hour, day, month and weekday: "0 2 * * *".'
        ) from None


def _local_zone() -> str:
    import tzlocal

    return tzlocal.get_localzone_name() or "UTC"


def main() -> NoReturn:
    terminal.run_app(app)
