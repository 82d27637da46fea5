"""`judge`, and what it returns."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from fibremap.errors import warn
from fibremap.judging import gathering, stored
from fibremap.measurements.spec import Spec
from fibremap.options import PathOrUrl
from fibremap.quality import details as known
from fibremap.quality import lots, specification, verdict
from fibremap.report.pdf.content import Tested
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.store import judgements
from fibremap.store.files import check_writable, write_file
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import abridged, aligned, enumerated
from fibremap.summary.keys import Reason, Verdict
from fibremap.text import printout
from fibremap.version import __version__
from ingestion.files.location import Location
from kdecore.errors import InputError

_LISTED = 5
Results = Result | PathOrUrl | Iterable[Result | PathOrUrl]


class Judgement:
    """What `judge` returns. Do not construct it yourself."""

    def __init__(self, specimens: Sequence[Tested], record: judgements.Judged, warnings: list[str]) -> None:
        self._specimens, self._record, self._warnings = specimens, record, warnings

    @property
    def verdict(self) -> Verdict:
        """The worst outcome among the `reasons`."""
        return self._record["verdict"]

    @property
    def reasons(self) -> list[Reason]:
        """For each criterion: its `outcome` and a `text`, with its `value`, its intervals and its `limits`."""
        return copy.deepcopy(self._record["reasons"])

    @property
    def specimens(self) -> dict[str, Verdict]:
        """The verdict on each alone, by its name."""
        return {each["name"]: each["verdict"] for each in self._record["specimens"]}

    @property
    def warnings(self) -> list[str]:
        """Those of the specimens, which hold for the verdict too."""
        return list(self._warnings)

    def report(
        self,
        path: PathOrUrl,
        *,
        overwrite: bool = False,
        details: Mapping[str, Any] | Sequence[str] | None = None,
        logo: PathOrUrl | None = None,
        specimen_sheet: PathOrUrl | None = None,
    ) -> None:
        """Write the test report, as a PDF.

        Parameters
        ----------
        path : path
            It ends in .pdf.
        details, logo, specimen_sheet
            As the options of those names. They win over what the specimens were mapped with.
        """
        settings = Settings.of({"details": details, "logo": logo, "specimen_sheet": specimen_sheet})
        write_pdf(Path(path).expanduser(), self._specimens, self._record, settings, overwrite=overwrite)

    def __repr__(self) -> str:
        record = self._record
        rows = [("Lot", record["lot"])] if record["lot"] else []
        rows += printout.listed("Specimen", [f"{name}: {own}" for name, own in self.specimens.items()])
        rule = record["specification"].get("decision_rule", "guarded")
        return aligned([*rows, ("Decision rule", rule), *printout.verdict(self.verdict, record["reasons"])])


def judge(results: Results, spec: PathOrUrl | Mapping[str, Any] | None = None) -> Judgement:
    """Hold finished results against a specification. Their scans are not needed, and no measurement changes.

    Parameters
    ----------
    results : result or store, or a list of them
        A list, a pattern with * or a folder of stores is judged as one lot.
    spec : path or dict
        Each store keeps a record of it, and of the verdict. By default it is the one that they were last judged by.

    Returns
    -------
    Judgement
        With the `verdict` and its `reasons`. It writes the test report.

    Examples
    --------
    >>> import fibremap, numpy as np
    >>> cubes = [np.random.default_rng(seed).uniform(0, 10, (500, 3)) for seed in range(3)]
    >>> results = [fibremap.estimate(cube, window="box:0,0,0,10,10,10", grid=4) for cube in cubes]
    >>> judge(results[0], {"min_intensity": 0.47}).verdict, judge(results, {"min_intensity": 0.47}).verdict
    ('inconclusive', 'pass')
    """
    specimens, is_lot = opened(results)
    found = judged(specimens, spec, is_lot=is_lot)
    warn(found.warnings)
    return found


def opened(given: Results) -> tuple[list[StoredResult], bool]:
    """The results, and whether they were given as a lot."""
    results = gathering.gathered(given, "The lot", _refuse)
    is_path = isinstance(given, str | os.PathLike) and [each.place for each in results] == [Location.of(given)]
    return results, not (is_path or isinstance(given, Result))


def _refuse(results_folder: Location) -> list[Location]:
    raise InputError(f"{results_folder} is a results folder, which may hold many lots. Name the stores of one.")


def last_spec(results: Sequence[StoredResult]) -> tuple[Spec, str | None] | None:
    """The one that all were last judged or mapped by, with the name of its file if that is known."""
    found = []
    for result in results:
        if records := judgements.of(result.place if not result.is_of_type else None):
            found.append((specification.read(records[-1]["specification"]), records[-1]["specification_file"]))
        else:
            found.append((spec, None) if (spec := stored.spec_of_run(result)) else None)  # type: ignore[arg-type]
    if any((each and each[0]) != (found[0] and found[0][0]) for each in found):
        raise InputError("The specimens were last judged by different specifications. Give the one for all, as spec.")
    return found[0]


def judged(
    results: Sequence[StoredResult],
    given: Any,
    *,
    is_lot: bool,
    lot: str | None = None,
    without_result: Sequence[str] = (),
    keep: bool = True,
) -> Judgement:
    """If a specification is `given`, the stores keep a record."""
    if given is not None:
        spec, file = specification.read(given), None if isinstance(given, Mapping) else Location.of(given).name
    elif last := last_spec(results):
        spec, file = last
    else:
        raise InputError("No specification was given, and the results were mapped with none. Give spec (--spec).")
    _check_ids(results)
    names, checks = names_of(results), {}
    for step in (stored.check_serves, stored.checks):
        for name, result in zip(names, results, strict=True):
            try:
                checks[name] = step(result, spec) or []
            except InputError as error:
                raise InputError(f"{name} cannot be judged as it was mapped. {error}") from None
    own = {name: verdict.reasons(each) for name, each in checks.items()}
    reasons = lots.reasons(spec, checks, without_result) if is_lot else own[names[0]]
    specimens = [Tested(name, result, verdict.worst(own[name])) for name, result in zip(names, results, strict=True)]
    named = {each.details.get("lot") for each in specimens}
    record: judgements.Judged = {
        "created": datetime.now(UTC).isoformat(timespec="microseconds"),
        "version": __version__,
        "specification": spec.record(),
        "specification_file": file,
        "verdict": verdict.worst(reasons),
        "reasons": reasons,
        "lot": (lot or (named.pop() if len(named) == 1 else None) or "") if is_lot else None,
        "specimens": [{"name": s.name, "id": s.result.record.get("id"), "verdict": s.verdict} for s in specimens],
    }
    warnings = [f"{s.name}: {each}" if is_lot else each for s in specimens for each in s.result.summary["warnings"]]
    if earlier := [s.name for s in specimens if s.result.record.get("version", __version__) != __version__]:
        warnings.append(
            f"{abridged(earlier, _LISTED)} came from another version of fibremap, whose measurements may since "
            "have been corrected. Map the scans again if you can."
        )
    if not lot and len(several := sorted(filter(None, {each.details.get("lot") for each in specimens}))) > 1:
        warnings.append(f"The specimens are from the lots {enumerated(several)}, and were judged as one.")
    return Judgement(specimens, record, warnings + (_kept(results, record) if given is not None and keep else []))


def _check_ids(results: Sequence[StoredResult]) -> None:
    seen: dict[str, StoredResult] = {}
    for result in results:
        if (id := result.record.get("details", {}).get("specimen_id")) and seen.setdefault(id, result) is not result:
            raise InputError(
                f"{seen[id].summary['name']} and {result.summary['name']} are both the specimen {id}, which can count "
                "only once in its lot. Leave one out, or give each a specimen_id of its own."
            )


def names_of(results: Sequence[StoredResult]) -> list[str]:
    """The specimens' own, or else their files'. Where those are alike, their stores' names or numbers are added."""
    ways = (
        [each.record.get("details", {}).get("specimen_id") or each.summary["name"] for each in results],
        [each.place.name if each.place else each.summary["name"] for each in results],
    )
    numbered = [f"{name} ({number})" for number, name in enumerate(ways[0], 1)]
    return next((names for names in ways if len(set(names)) == len(names)), numbered)


def _kept(results: Sequence[StoredResult], record: judgements.Judged) -> list[str]:
    warnings = []
    for place in (each.place for each in results if each.place and not each.is_of_type):
        try:
            judgements.add(place, record)
        except OSError as error:
            warnings.append(f"{place.name} keeps no record of this verdict, as it cannot be written to: {error}")
    return warnings


def write_pdf(
    path: Path, specimens: Sequence[Tested], record: judgements.Judged | None, settings: Settings, *, overwrite: bool
) -> None:
    from fibremap.report.pdf import typesetting

    if path.suffix.lower() != ".pdf":
        raise InputError(f"A test report is a PDF, and {path.name} does not end in .pdf. Give a name that does.")
    check_writable(path, overwrite=overwrite)
    if len(specimens) > 1 and "specimen_id" in (settings.details or {}):
        raise InputError("One specimen_id cannot name all specimens of a lot. Give theirs in a specimen_sheet.")
    specimens = [
        each._replace(result=each.result.with_details(each.details | _details(each, settings))) for each in specimens
    ]
    content = typesetting.pdf(specimens, record)
    write_file(path, lambda file: file.write(content), overwrite=overwrite)


def _details(specimen: Tested, settings: Settings) -> dict[str, str]:
    scan = specimen.result.record["input"]
    path = scan.get("path", scan["name"])
    if settings.specimen_sheet and known.in_sheet(sheet := Location.of(settings.specimen_sheet), path) is None:
        raise InputError(f"{sheet.name} has no row for {scan['name']}. Add one, with that name in the column file.")
    return settings.details_of(path)
