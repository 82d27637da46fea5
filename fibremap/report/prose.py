"""A result in plain sentences."""

from collections.abc import Iterable, Iterator
from typing import Any

from fibremap.measurements import catalogue
from fibremap.measurements.quantities.fibre_length import UNSEEN
from fibremap.measurements.uncertainty.component import UNBOUNDED
from fibremap.store.layout import Record
from fibremap.summary import defects
from fibremap.summary.formatting import (
    between,
    by,
    enumerated,
    number,
    plural,
    quantity,
)
from fibremap.summary.keys import Summary, was_inspected, was_mapped
from fibremap.text import criteria
from fibremap.text.printout import Rows, aggregate, fibre_count, wall_effect, why_not_inspected


def headline(summary: Summary) -> str:
    """The reason for the verdict; or with no verdict, what was found."""
    return criteria.headline(summary["verdict"], summary["reasons"]) if summary["verdict"] else defects_found(summary)


def defects_found(summary: Summary) -> str:
    if not was_mapped(summary):
        return f"Only {plural(summary['n_inside'], 'fibre')} found." if summary["n_inside"] else "No fibres found."
    if not was_inspected(summary):
        return "No defects were looked for."
    if found := defects.of(summary):
        return f"{defects.tally(found)} found."
    return "No defect found." if summary["smallest_void"] else "There are too few fibres to find a defect."


def findings(summary: Summary) -> list[str]:
    unit, own = summary["unit"], catalogue.measurements(summary)
    measured = {name: quantity(each.value, each.unit, each.interval) for name, each in own.items()}
    amounts = [f"{own[name].label.lower()} is {measured[name]}" for name in ("dosage", "mean_intensity") if name in own]
    sentences = [f"The {', and the '.join(amounts)}.", f"The specimen has {fibre_count(summary)}."]
    if "orientation_x" in own:
        factors = enumerated([f"{measured[f'orientation_{axis}']} along {axis}" for axis in "xyz"])
        sentences.append(f"The orientation factor is {factors}. Fibres that lie at random have 0.5.")
    if summary.get("porosity"):
        size = f" of {quantity(summary['smallest_pore'], unit)} or more" if "smallest_pore" in summary else ""
        sentences.append(f"Pores{size} take up {measured['porosity']} of the specimen.")
    if "wall_effect" in summary:
        sentences.append(
            f"A mould keeps fibres off its walls: here {wall_effect(summary)}. This wall effect is no defect, so the "
            "specimen is compared with a sound one: a calculated, even spread of its own fibres in the same mould."
        )
    if "aggregate" in summary:
        sentences.append(f"No fibre enters a stone, and such gaps are no defects. So {aggregate(summary)}.")
    if not was_inspected(summary):
        return [*sentences, f"No defects were looked for, as {why_not_inspected(summary)}."]
    if "planes" in summary and "planes_by" not in summary:
        sentences.append("No cold joint was looked for, as the fibres could not be told apart.")
    sentences += [
        f"Among the fibres of type {name} alone: {defects_found(alone)}"
        for name, alone in summary.get("types", {}).items()
        if alone["zones"] or alone.get("planes")
    ]
    return [*sentences, *_evenness(summary, measured["variation"]), _reach(summary)]


def _evenness(summary: Summary, variation: str) -> Iterator[str]:
    evenness, section, unit = summary["evenness"], summary["weakest_section"], summary["unit"]
    boxes = f"boxes of {by(evenness['box'])} {unit}"
    if evenness["p_value"] < summary["alpha"]:
        yield f"The fibres are unevenly spread: between {boxes}, their content varies by {variation} beyond chance."
    else:
        yield f"Between {boxes}, the fibre content varies by no more than chance explains."
    if section["p_value"] < summary["alpha"]:
        yield (
            f"The slab with the fewest fibres, at {section['axis']} = {between(section['between'])} {unit}, has "
            f"{100 * section['ratio']:.0f} % of the usual fibre content."
        )


def _reach(summary: Summary) -> str:
    void, defect, unit = summary["smallest_void"], summary["smallest_defect"], summary["unit"]
    if void is None:
        return "With so few fibres, even a large void could have been missed."
    half = (
        f"A patch with half the fibres is found that often only if it is {number(defect['diameter'], 2)} {unit} wide."
        if defect
        else "A patch with half the fibres could be missed, however large it is."
    )
    return (
        f"In a specimen like this, a void of {number(void['diameter'], 2)} {unit} or more is found 9 times in 10. "
        f"{half} Smaller defects may be missed."
    )


def tests(summary: Summary) -> Rows:
    """What the search for defects rests on."""
    section, bundles, unit = summary["weakest_section"], summary["test_dispersion"], summary["unit"]
    ratio = f"{quantity(section['ratio'], 'share', section['interval'])} of the usual fibre content"
    scatter = (
        f"{bundles**0.5:.2f} times that of equal fibres placed at random; clusters, stones and mixed sizes raise it"
    )
    rows = [
        ("Slab with the fewest fibres", f"{section['axis']} = {between(section['between'])} {unit}: {ratio}"),
        ("Scatter of counts", scatter),
    ]
    if sizes := summary["test_sizes"]:
        rows.append(("Regions searched", f"{', '.join(map(number, sizes))} {unit} across"))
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
    found, unit, own = summary["lengths"], summary["unit"], catalogue.measurements(summary)
    number_average, weight_average = (
        quantity(own[name].value, unit, own[name].interval) if name in own else "not known"
        for name in ("mean_length", "weight_average_length")
    )
    quantiles = ", ".join(f"{share} % are up to {number(value)}" for share, value in found["quantiles"].items())
    text = (
        f"The number-average length is {number_average}, and the weight-average length {weight_average}. "
        f"Of the fibres, {quantiles} {unit}."
    )
    if summary["n_cut"]:
        text += " Fibres that the surface has cut are allowed for."
    if found["unseen_share"] > UNSEEN:
        text += f" {found['unseen_share']:.0%} are longer than any that was seen whole, so the means are too low."
    return text
