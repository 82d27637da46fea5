"""The `fibremap-service` command."""

from typing import NoReturn

from fibremap import command_line
from fibremap.command_line import Flags
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.source import Source
from fibremap.store.destination import check_free
from ingestion.location import Location
from kdecore.errors import InputError

app = command_line.new_app("fibremap-service", "Run fibremap under Prefect.")


@app.command
def run(
    input: str, /, *, out: str | None = None, overwrite: bool = False, json: bool = False, flags: Flags | None = None
) -> None:
    """Map one specimen as a Prefect flow, on a temporary server unless PREFECT_API_URL names one.

    Parameters
    ----------
    input
        A table of fibres or a labelled volume.
    out
        The store to write. By default NAME.fibremap.zarr in this folder.
    overwrite
        Replace a finished store.
    json
        Print the summary as JSON.
    """
    store, options = Location.of(out or command_line.default_store(input)), command_line.given(flags)
    # A server takes many seconds to start, so what can be refused at once is.
    check_free(store, overwrite=overwrite)
    Source.open(input, Settings.of(options).reading)

    from flows.specimen import BAD_INPUT, specimen

    state = specimen(Location.of(input).url, store.url, options, overwrite, return_state=True)
    if state.name == BAD_INPUT:
        raise InputError(state.message)
    state.result()
    command_line.show(Result.at_place(store), as_json=json)


def main() -> NoReturn:
    command_line.run_app(app)
