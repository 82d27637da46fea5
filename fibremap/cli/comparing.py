"""The command that compares specimens."""

from json import dumps
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fibremap.batch import series
from fibremap.batch.ledger import Ledger
from fibremap.cli import terminal
from fibremap.comparison.outcome import compared
from fibremap.summary.formatting import printable
from ingestion.files.location import Location
from kdecore.errors import InputError

_Group = Annotated[list[str] | None, Parameter(consume_multiple=True)]


def compare(
    *sides: str,
    a: _Group = None,
    b: _Group = None,
    results: str | None = None,
    out: Path = Path("comparison.html"),
    overwrite: bool = False,
    alpha: float = 0.05,
    json: bool = False,
) -> None:
    """Compare two specimens, or two groups of them.

    Parameters
    ----------
    sides
        A and B. Each is a store, a folder of stores, or a pattern with * in quotes.
    a
        The stores of A, one by one.
    b
        Those of B.
    results
        A results folder. The sides are then its series or specimens, such as mix-a or "mix-b/week2*".
    out
        The page to write.
    overwrite
        Replace it.
    alpha
        The chance that two sides which are alike show any difference or zone.
    json
        Print the summary as JSON.
    """
    groups = [[side] for side in sides] if a is None and b is None else [a or [], b or []]
    if len(groups) != 2 or not all(groups) or (sides and (a or b)):
        raise InputError("Give two sides: A B, with a pattern in quotes; or --a STORE STORE --b STORE STORE.")
    if results:
        groups = series.stores(Ledger(Location.of(results)), groups)
    found = compared(groups[0], groups[1], out, overwrite=overwrite, alpha=alpha)
    terminal.warn(found.summary["warnings"])
    terminal.say(dumps(found.summary, indent=2) if json else f"{found}\nThe page is {printable(str(out))}")
