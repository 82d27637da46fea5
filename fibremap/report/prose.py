"""A result in plain sentences."""

from collections.abc import Iterable
from typing import Any

from fibremap.measurements import catalogue
from fibremap.measurements.quantities.fibre_length import UNSEEN
from fibremap.measurements.uncertainty.component import UNBOUNDED
from fibremap.store.layout import Record
from fibremap.summary.formatting import (
    between,
    by,
    chance,
    counted,
    enumerated,
    number,
    place,
    plane_word,
    plural,
    quantity,
    reference,
    volume_unit,
)
from fibremap.summary.keys import Summary, was_inspected, was_mapped
from fibremap.text.printout import Rows, aggregate, wall_effect, why_not_inspected


def headline(summary: Summary) -> str:
    if not was_mapped(summary):
        return f"Only {plural(summary['n_inside'], 'fibre')} found" if summary["n_inside"] else "No fibres found"
    if not was_inspected(summary):
        return "Maps alone: no defects were looked for"
    kinds = [zone["kind"] for zone in summary["zones"]]
    counts = [plural(n, f"fibre-{kind} zone") for kind in ("poor", "rich") if (n := kinds.count(kind))]
    if n := len(summary.get("planes", [])):
        counts.insert(0, plural(n, f"fibre-poor {plane_word(summary)}"))
    if counts:
        return f"{enumerated(counts)} found"
    if summary["smallest_void"] is None:
        return "Too few fibres to find a zone"
    planes = f", and no poor {plane_word(summary)}" if "planes_by" in summary else ""
    return f"No fibre-poor or fibre-rich zone found{planes}"


def findings(summary: Summary) -> list[str]:
    unit, volume, alpha = summary["unit"], volume_unit(summary), summary["alpha"]
    measured = {name: quantity(m.value, m.unit, m.interval) for name, m in catalogue.measurements(summary).items()}
    amounts = ", or ".join(measured[name] for name in ("mean_intensity", "dosage") if name in measured)
    count = counted(summary["n_counted"], summary, estimated=summary.get("n_estimated", False))
    sentences = [f"The specimen holds {count}: on average {amounts}."]
    if summary.get("porosity"):
        size = f" of {quantity(summary['smallest_pore'], unit)} or more" if "smallest_pore" in summary else ""
        sentences[0] += f" Pores{size} take up {measured['porosity']} of it."
    if "wall_effect" in summary:
        sentences.append(
            f"The mould's wall effect is {wall_effect(summary)}. It is no defect: the map may show it, but zones are "
            "judged against an even specimen in the same mould."
        )
    if "aggregate" in summary:
        sentences.append(f"No fibre enters a stone, and such gaps are no defects. So {aggregate(summary)}.")
    if not was_inspected(summary):
        return [*sentences, f"No zones or planes were looked for, as {why_not_inspected(summary)}."]
    sentences += _planes(summary)
    sentences += [
        f"Among the fibres of type {name} alone: {headline(own)}."
        for name, own in summary.get("types", {}).items()
        if own["zones"] or own.get("planes")
    ]
    counts = summary["intensity_unit"].startswith("fibres") and summary.get("zones_by", "count") == "count"
    worth = "" if counts else "the equal of "
    for kind in ("poor", "rich"):
        if zone := next((zone for zone in summary["zones"] if zone["kind"] == kind), None):
            sentences.append(
                f"The clearest fibre-{kind} zone is at {place(zone['centre'], summary)}. In {number(zone['volume'])} "
                f"{volume} it holds {worth}{zone['observed']:,.0f} fibres where {zone['expected']:,.0f} are expected."
            )
            if zone.get("is_pore"):
                sentences[-1] += f" It is really a pore: {zone['porosity']:.0%} of it is air."
    evenness = summary["evenness"]
    if evenness["p_value"] < alpha:
        sentences.append(
            f"The fibres are unevenly spread ({chance(evenness['p_value'])}): beyond chance, their number varies by "
            f"{measured['variation']} between boxes of {by(evenness['box'])} {unit}."
        )
    else:
        sentences.append(
            f"Boxes of {by(evenness['box'])} {unit} differ by no more than chance explains "
            f"({chance(evenness['p_value'])})."
        )
    section = summary["weakest_section"]
    if section["p_value"] < alpha:
        lo, hi = map(number, section["between"])
        sentences.append(
            f"The weakest cross-section, at {section['axis']} = {lo} to {hi} {unit}, has {section['ratio']:.0%} "
            f"of {reference(summary)}."
        )
    return [*sentences, _reach(summary)]


def _planes(summary: Summary) -> list[str]:
    if "planes" in summary and "planes_by" not in summary:
        return [f"No {plane_word(summary)} was looked for, as the fibres could not be told apart."]
    if not summary.get("planes"):
        return []
    plane, verb = summary["planes"][0], "cross" if summary["planes_by"] == "crossings" else "lie in"
    return [
        f"The clearest fibre-poor {plane_word(summary)} runs through {place(plane['centre'], summary)}, over "
        f"{plane['share']:.0%} of the section. {plane['observed']:,.0f} fibres "
        f"{verb} it where {plane['expected']:,.0f} are expected."
    ]


def _reach(summary: Summary) -> str:
    void, defect, unit = summary["smallest_void"], summary["smallest_defect"], summary["unit"]
    if void is None:
        return "With so few fibres, not even a large void could be told from chance."
    half = (
        f"a region {number(defect['diameter'])} {unit} across with half the fibres"
        if defect
        else "no region with half the fibres"
    )
    return (
        f"This specimen could reveal a void {number(void['diameter'])} {unit} across, and {half}. Smaller defects may "
        f"go unseen. An even specimen shows a defect by chance {summary['alpha'] * 100:g} times in 100."
    )


def tests(summary: Summary) -> Rows:
    """What the search for defects rests on."""
    section, bundles, unit = summary["weakest_section"], summary["test_dispersion"], summary["unit"]
    ratio = f"{section['ratio']:.2f} of {reference(summary)} ({between(section['interval'])})"
    rows = [
        (
            "Weakest cross-section",
            f"{section['axis']} = {between(section['between'])} {unit}: {ratio}; {chance(section['p_value'])}",
        ),
        (
            "Bundles and unequal sizes",
            f"{bundles:.1f} times the variance of single fibres" if bundles > 1 else "none was found",
        ),
    ]
    if sizes := summary["test_sizes"]:
        rows.append(("Regions tested", f"{', '.join(map(number, sizes))} {unit} across"))
    return rows


def budget(record: Record) -> list[tuple[str, str, str, str]]:
    """Each component, what it affects, its size and what measured it. An earlier release kept only their sums."""
    summary = record["summary"]
    sums: Iterable[dict[str, Any]] = (
        {"name": f"All of the {group}", "affects": [measure], "low": low, "high": high}
        for measure, margin in summary.get("margins", {}).items()
        for group, (low, high) in (("segmentation", margin["segmentation"]), ("outline", margin["window"]))
        if low < high
    )
    shown = {summary["measure"], *summary.keys() & {"orientation", "porosity"}}
    shown |= {
        name
        for name, key in (("volume", "volume_fraction"), ("length", "weakest_plane"), ("length", "named_planes"))
        if key in summary
    }
    return [
        (
            row["name"],
            enumerated(affects),
            _size(row["low"], row["high"]),
            row.get("measured_by", "not recorded") or "nothing yet",
        )
        for row in record.get("uncertainty", sums)
        if (affects := [name for name in row["affects"] if name in shown])
    ]


def _size(low: float, high: float) -> str:
    if low < 0:  # it is added
        return f"± {number(high)}"
    below = "any amount less" if low <= 1 / UNBOUNDED else quantity(low - 1, "share")
    return f"{below} to any amount more" if high >= UNBOUNDED else f"{below} to +{quantity(high - 1, 'share')}"


def lengths(summary: Summary) -> str:
    found, unit = summary["lengths"], summary["unit"]
    quantiles = ", ".join(f"{share} % are up to {number(value)}" for share, value in found["quantiles"].items())
    text = (
        f"The number-average length is {number(found['mean'])} {unit}, and the weight-average length "
        f"{number(found['weighted_mean'])} {unit}. Of the fibres, {quantiles} {unit}."
    )
    if summary["n_cut"]:
        text += " Fibres that the surface has cut are allowed for."
    if found["unseen_share"] > UNSEEN:
        text += f" {found['unseen_share']:.0%} are longer than any that was seen whole, so the means are too low."
    return text
