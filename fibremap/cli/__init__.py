"""The `fibremap` command. Each group of its commands is a file here."""

from typing import NoReturn

from fibremap.cli import analyses, info, specimens, stores, terminal

app = terminal.new_app("fibremap", "Map where a CT-scanned specimen has too few or too many fibres.")
for command in (
    specimens.run,
    specimens.batch,
    specimens.demo,
    info.info,
    stores.report,
    stores.export,
    analyses.average,
    analyses.infill,
    analyses.cyclic,
    analyses.simulate,
):
    app.command(command)


def main() -> NoReturn:
    terminal.run_app(app)
