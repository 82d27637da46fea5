"""What a test report says, as plain texts and tables. `layout.typ` sets them."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date
from typing import Any, NamedTuple

from fibremap.measurements import catalogue
from fibremap.quality.details import LABELS
from fibremap.quality.lots import SIZE
from fibremap.report import prose
from fibremap.settings import Settings, with_paths
from fibremap.store.judgements import Judged
from fibremap.store.stored_result import StoredResult
from fibremap.summary import defects
from fibremap.summary.formatting import by, number, plural, quantity, utc
from fibremap.summary.keys import Reason, Summary, Verdict, was_mapped
from fibremap.text import criteria, printout
from fibremap.version import __version__
from ingestion.files.location import Location

_IN_FULL = 6
"""Of a larger lot, the criteria that single specimens pass are summed up."""
_ELSEWHERE = ("lab", "lab_address", "report_id", "method", "notes", "authorised_by")
"""The details that have a place of their own."""


class Tested(NamedTuple):
    name: str
    result: StoredResult
    verdict: Verdict | None
    """On it alone."""

    @property
    def details(self) -> dict[str, str]:
        return {key: text for key, text in self.result.record.get("details", {}).items() if text}

    @property
    def specimen_id(self) -> str:
        return self.details.get("specimen_id", self.name)


def of(specimens: Sequence[Tested], judged: Judged | None) -> dict[str, Any]:
    keys = [key for key in LABELS if any(key in each.details for each in specimens)]
    shared = {key: texts.pop() for key in keys if len(texts := {each.details.get(key) for each in specimens}) == 1}
    is_lot = len(specimens) > 1 or bool(judged and judged["lot"] is not None)
    if judged and judged["lot"]:
        shared.setdefault("lot", judged["lot"])
    # Those that must be given once are listed, if the specimens differ in them.
    own = {
        key: "; ".join(dict.fromkeys(filter(None, (each.details.get(key) for each in specimens)))) for key in _ELSEWHERE
    }
    facts = [[LABELS[key], shared[key]] for key in LABELS if key in shared and key not in _ELSEWHERE]
    evaluated = sorted({each.result.record["created"][:10] for each in specimens})
    facts += [["Evaluated", " to ".join(dict.fromkeys([evaluated[0], evaluated[-1]]))], ["Issued", str(date.today())]]
    rule = judged["specification"].get("decision_rule", "guarded") if judged else ""
    levels = " or ".join(sorted({f"{100 - 100 * each.result.summary['alpha']:g} %" for each in specimens}))
    return {
        **own,
        "title": "Fibre content and distribution",
        "facts": facts,
        "verdict": judged["verdict"] if judged else "",
        "headline": _headline(judged, is_lot=is_lot),
        "method": own["method"] or _method(specimens),
        "specimens": _specimens(
            specimens, [key for key in keys if key not in shared and key not in _ELSEWHERE], is_lot
        ),
        "criteria": _criteria(judged, specimens, rule) if judged else [],
        "rule": criteria.RULES.get(rule, ""),
        "intervals": f"Intervals are at {levels} confidence, and the one that is judged is printed in bold. That for "
        "the specimen holds the uncertainty of the measurement. That for the mix adds the chance of sampling.",
        "warnings": _warnings(specimens),
        "specification": _specification(judged) if judged else [],
        "annex": [_annex(each) for each in specimens],
    }


def _headline(judged: Judged | None, *, is_lot: bool) -> str:
    if not judged:
        return "No specification was given, so there is no verdict."
    subject, verdict = "The lot" if is_lot else "The specimen", judged["verdict"]
    deciding = [each for each in judged["reasons"] if each["outcome"] == verdict]
    if lacking := next((each["text"] for each in deciding if each["criterion"] == SIZE), None):
        return lacking
    if verdict == "pass" and not is_lot and "lot" in judged["specification"]:
        return "The specimen meets the criteria for a single specimen. Its lot is judged apart."
    if verdict == "pass":
        return f"{subject} meets every criterion of its specification."
    return criteria.headline(verdict, deciding)


def _method(specimens: Sequence[Tested]) -> str:
    sentences = []
    for each in specimens:
        scan, unit = each.result.record["input"], each.result.summary["unit"]
        if "voxel_size" in scan:
            kind = "traced in a CT scan" if "clarity" in scan else "measured in a segmented CT scan"
            sentences.append(f"The fibres were {kind} with voxels of {quantity(max(scan['voxel_size']), unit)}.")
        else:
            sentences.append("The fibres were taken from a table of their places.")
        if "fibre_diameter" in scan:
            sentences.append(
                f"Their volume is their length times the section of {quantity(scan['fibre_diameter'], unit)} diameter."
            )
        if density := each.result.record.get("settings", {}).get("density"):
            sentences.append(f"Their density is taken as {number(density)} kg/m³.")
    return " ".join([*dict.fromkeys(sentences), "The evaluation was made with fibremap, and follows no standard."])


def _specimens(specimens: Sequence[Tested], differing: list[str], is_lot: bool) -> dict[str, Any]:
    differing = [key for key in differing if key != "specimen_id"]
    measured = [catalogue.measurements(each.result.summary) for each in specimens]
    amount = next(
        name for name in ("dosage", "volume_fraction", "mean_intensity") if all(name in own for own in measured)
    )
    rows = [
        [
            each.specimen_id,
            *(each.details.get(key, "") for key in differing),
            _shape(each.result),
            f"{each.result.summary['n_counted']:,}",
            quantity(own[amount].value, own[amount].unit),
            _defects(each.result.summary),
        ]
        for each, own in zip(specimens, measured, strict=True)
    ]
    header = ["Specimen", *(LABELS[key] for key in differing), "Shape", "Fibres", measured[0][amount].label, "Defects"]
    return {
        "title": f"The {plural(len(rows), 'specimen')}" if is_lot else "The specimen",
        "header": header,
        "rows": rows,
    }


def _defects(summary: Summary) -> str:
    found = defects.of(summary)
    return defects.tally(found) if found else "none found" if summary["smallest_void"] else prose.defects_found(summary)


def _shape(result: StoredResult) -> str:
    shape, size = result.summary["window"], result.window.size.tolist()
    if shape["kind"] == "cylinder":
        size = [2 * shape["radius"], math.dist(shape["start"], shape["end"])]
    elif shape["kind"] not in ("box", "rectangle"):
        return f"{shape.get('made_from', shape['kind'])}, within {by(size)} {result.summary['unit']}"
    return f"{shape['kind']}, {'Ø ' if shape['kind'] == 'cylinder' else ''}{by(size)} {result.summary['unit']}"


def _criteria(judged: Judged, specimens: Sequence[Tested], rule: str) -> list[dict[str, Any]]:
    names = {each.name: each.specimen_id for each in specimens}
    groups: dict[tuple[Any, ...], list[Reason]] = {}
    for k, reason in enumerate(judged["reasons"]):
        is_summed = len(specimens) > _IN_FULL and "specimen" in reason and reason["outcome"] == "pass"
        key = (
            reason["criterion"],
            reason.get("type"),
            re.sub(r"^layer \d+ |, the worst of .*", "", reason.get("part", "")),
        )
        groups.setdefault(key if is_summed else (k,), []).append(reason)
    rows = []
    for group in groups.values():
        reason = min(group, key=_margin)
        whose = names.get(reason.get("specimen", ""), "")
        if len(group) > 1:
            whose += f", the nearest to the limit of {len(group)}"
        if "mean_of" in reason:
            whose = f"mean of {plural(reason['mean_of'], 'specimen')}"
        rows.append(asdict(criteria.row(reason, rule, whose)))
    return rows


def _margin(reason: Reason) -> float:
    return min((abs(reason["value"] - end) for end in reason.get("limits", []) if end is not None), default=0)


def _warnings(specimens: Sequence[Tested]) -> list[str]:
    whose: dict[str, list[str]] = {}
    for each in specimens:
        for warning in each.result.summary["warnings"]:
            whose.setdefault(warning, []).append(each.specimen_id)
    return [text if len(own) == len(specimens) else f"{', '.join(own)}: {text}" for text, own in whose.items()]


def _specification(judged: Judged) -> list[tuple[str, str]]:
    return [
        *([("File", judged["specification_file"])] if judged["specification_file"] else []),
        ("Content", _listed(judged["specification"])),
        ("Judged", f"{utc(judged['created'])}, by fibremap {__version__}"),
    ]


def _listed(values: Mapping[str, Any]) -> str:
    return "; ".join(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in values.items())


def _annex(specimen: Tested) -> dict[str, Any]:
    """It names files, but no folder."""
    record, summary = specimen.result.record, specimen.result.summary
    usual = Settings().record()
    given = {key: each for key, each in record.get("settings", {}).items() if key != "spec" and each != usual.get(key)}
    provenance = [
        ("Input", record["input"]["name"]),
        ("SHA-256", record["input"].get("sha256", "not kept, as the result has no store")),
        *printout.specimen(summary, record["input"]),
        *(printout.maps(summary)[1:2] if was_mapped(summary) else []),
        ("Options", _listed(with_paths(given, lambda path: path and Location(path).name)) or "none"),
        ("Evaluated", f"{utc(record['created'])}, by fibremap {record.get('version', __version__)}"),
    ]
    return {
        "name": specimen.specimen_id,
        "measurements": printout.measurements(summary),
        "budget": [row[:3] for row in prose.budget(record)],
        "provenance": provenance,
    }
