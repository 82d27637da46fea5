"""The `fibremap` command. Each group of its commands is a file here."""

from typing import NoReturn

from fibremap.cli import analyses, comparing, exporting, info, judging, mapping, terminal, viewing

app = terminal.new_app("fibremap", "Map where a CT-scanned specimen has too few or too many fibres.")
for command in (
    mapping.run,
    mapping.batch,
    mapping.slurm,
    mapping.demo,
    info.info,
    viewing.view,
    judging.judge,
    judging.report,
    exporting.export,
    comparing.compare,
    analyses.average,
    analyses.infill,
    analyses.cyclic,
    analyses.simulate,
):
    app.command(command)


def main() -> NoReturn:
    terminal.run_app(app)
