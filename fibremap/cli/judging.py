"""The commands that judge finished stores, and write their reports."""

from json import dumps
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fibremap.batch import settings_files
from fibremap.cli import terminal
from fibremap.judging import judgement
from fibremap.report.pdf.content import Tested
from fibremap.settings import Settings
from fibremap.store import judgements
from fibremap.store.files import write_file, write_whole
from fibremap.store.layout import REPORT
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import printable
from ingestion.files.location import Location
from kdecore.errors import InputError

_OF_REPORT = ("details", "logo", "specimen_sheet")


def judge(*stores: str, spec: str | None = None, json: bool = False) -> int:
    """Hold a store, or several as one lot, against a specification. One that fails gives exit status 3.

    Parameters
    ----------
    stores
        Stores, a folder of them, or a pattern with * in quotes. Their scans are not needed.
    spec
        A TOML file with the specification. By default the one that they were last judged by.
    json
        Print the verdict and its reasons as JSON.
    """
    results, is_lot = _opened(stores)
    found = judgement.judged(results, spec, is_lot=is_lot)
    terminal.warn(found.warnings)
    terminal.say(dumps({**found._record, "warnings": found.warnings}, indent=2) if json else repr(found))
    return terminal.REJECTED if found.verdict == "fail" else 0


def report(
    store: str,
    /,
    *others: str,
    out: Path | None = None,
    overwrite: bool = False,
    spec: str | None = None,
    details: Annotated[list[str] | None, Parameter(negative=(), consume_multiple=False)] = None,
    logo: str | None = None,
    specimen_sheet: str | None = None,
    settings: str | None = None,
) -> None:
    """Write the test report of a store or a lot as a PDF, or a store's HTML report again. No scan is needed.

    Parameters
    ----------
    store
        The store. For a PDF it may be a folder of stores, or a pattern with * in quotes.
    others
        For a PDF: the other stores of a lot.
    out
        The file to write, which ends in .pdf or .html. By default report.html in the store.
    overwrite
        Replace the file that --out names.
    spec
        A TOML file with the specification. By default the one that they were last judged by.
    details
        For a PDF, as NAME=TEXT, such as customer=... or operator=.... Give it once for each.
    logo
        For a PDF: the lab's logo, as a PNG or a JPEG.
    specimen_sheet
        For a PDF: a CSV file or a workbook with a row of details for each scan.
    settings
        For a PDF: a TOML file of options, from which those three are taken.
    """
    if (suffix := out.suffix.lower() if out else ".html") not in (".pdf", ".html", ".htm"):
        raise InputError(
            f"A report is a .pdf or a .html file, and --out is {out}. Give a name with one of those endings."
        )
    flags = {name: value for name, value in zip(_OF_REPORT, (details, logo, specimen_sheet), strict=True) if value}
    results, is_lot = _opened((store, *others))
    if suffix != ".pdf" and (flags or settings or is_lot):
        raise InputError("A lot, details and a logo go into a test report. Give --out a name that ends in .pdf.")
    options = settings_files.merged(settings_files.read(Location.of(settings)) if settings else {}, flags)
    known = Settings.of({name: options.get(name) for name in _OF_REPORT})
    is_judged = spec or (judgement.last_spec(results) if suffix == ".pdf" else judgements.of(results[0].place))
    found = judgement.judged(results, spec, is_lot=is_lot) if is_judged else None
    if out and suffix == ".pdf":
        unjudged = [Tested(*each, None) for each in zip(judgement.names_of(results), results, strict=True)]
        specimens, record = (found._specimens, found._record) if found else (unjudged, None)
        judgement.write_pdf(out, specimens, record, known, overwrite=overwrite)
    else:
        shown = results[0].judged(found.verdict, found.reasons, found._record["specification"]) if found else results[0]
        _html(shown, out, overwrite=overwrite)
    print(printable(str(out or f"{results[0].place}/{REPORT}")))


def _opened(stores: tuple[str, ...]) -> tuple[list[StoredResult], bool]:
    return judgement.opened(stores[0] if len(stores) == 1 else stores)


def _html(result: StoredResult, out: Path | None, *, overwrite: bool) -> None:
    from fibremap.report import page

    content = page.html(result, None if out else result.place)
    if out:
        write_file(out, lambda file: file.write(content), overwrite=overwrite)
    elif result.place:
        write_whole(result.place / REPORT, content)
