"""A result in plain sentences."""

from fibremap.summary.formatting import (
    between,
    by,
    by_axis,
    chance,
    counted,
    enumerated,
    intensity,
    number,
    place,
    plane_word,
    reference,
    volume_unit,
)
from fibremap.summary.keys import Summary
from fibremap.text.printout import UNSEEN, wall_effect


def headline(summary: Summary) -> str:
    if not summary.get("inspected", True):
        return "Maps alone: no defects were looked for"
    kinds = [zone["kind"] for zone in summary["zones"]]
    counts = [f"{n:,} fibre-{kind} zone{'s' * (n > 1)}" for kind in ("poor", "rich") if (n := kinds.count(kind))]
    if n := len(summary.get("planes", [])):
        counts.insert(0, f"{n} fibre-poor {plane_word(summary)}{'s' * (n > 1)}")
    if counts:
        return f"{enumerated(counts)} found"
    if summary["smallest_void"] is None:
        return "Too few fibres to find a zone"
    planes = f", and no poor {plane_word(summary)}" * ("planes_by" in summary)
    return f"No fibre-poor or fibre-rich zone found{planes}"


def findings(summary: Summary) -> list[str]:
    unit, volume, alpha = summary["unit"], volume_unit(summary), summary["alpha"]
    dosage = f", or {number(summary['dosage'])} kg/m³" if "dosage" in summary else ""
    dosage += f" ({between(summary['dosage_interval'])})" if "dosage_interval" in summary else ""
    count = counted(summary["n_counted"], summary, estimated=summary.get("n_estimated", False))
    sentences = [f"The specimen holds {count}: on average {intensity(summary['mean_intensity'], summary)}{dosage}."]
    if summary.get("porosity"):
        sentences[0] += f" Pores take up {number(100 * summary['porosity'])} % of it."
    if "wall_effect" in summary:
        sentences.append(
            f"The mould's wall effect is {wall_effect(summary)}. It is no defect: the map may show it, but zones are "
            "judged against an even specimen in the same mould."
        )
    if not summary.get("inspected", True):
        return [*sentences, "No zones or planes were looked for, as inspect is off."]
    sentences += _planes(summary)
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
            f"{evenness['variation']:.1%} between boxes of {by(evenness['box'])} {unit}."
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


def figures(summary: Summary) -> list[tuple[str, str]]:
    level, unit = f"{(1 - summary['alpha']) * 100:g} % interval", summary["unit"]
    section, evenness = summary["weakest_section"], summary["evenness"]
    lo, hi = map(number, summary["mean_interval"])
    rows = [
        ("Mean intensity", f"{number(summary['mean_intensity'])} {summary['intensity_unit']} ({level} {lo} to {hi})"),
        ("Test of evenness", f"{chance(evenness['p_value'])}, on boxes of {by(evenness['box'])} {unit}"),
        ("Variation beyond sampling noise", f"{evenness['variation']:.1%} of the mean, between those boxes"),
        (
            "Weakest cross-section",
            f"{section['axis']} = {' to '.join(map(number, section['between']))} {unit}: {section['ratio']:.2f} "
            f"of {reference(summary)} "
            f"({section['interval'][0]:.2f} to {section['interval'][1]:.2f}; {chance(section['p_value'])})",
        ),
    ]
    rows[1:1] = _errors(summary, level)
    for axis, ends in summary["end_differences"].items():
        text = f"{ends['difference']:+.1%} of the mean ({ends['interval'][0]:+.1%} to {ends['interval'][1]:+.1%})"
        rows.append((f"Upper less lower third, along {axis}", text))
    if orientation := summary.get("orientation"):
        rows.append(("Orientation factor", f"{by_axis(orientation['factor'])}; 0.5 is no preference"))
        rows.append(
            ("Orientation tensor", ", ".join(f"{name} {value:.2f}" for name, value in orientation["tensor"].items()))
        )
        if "crossings" in orientation:
            rows.append(("Crossing a plane", f"{by_axis(orientation['crossings'])} fibres per {unit}²"))
    bundles = summary["test_dispersion"]
    rows.append(
        (
            "Bundles and unequal sizes",
            f"{bundles:.1f} times the variance of single fibres" if bundles > 1 else "none was found",
        )
    )
    if sizes := summary["test_sizes"]:
        rows.append(("Regions tested", f"{', '.join(map(number, sizes))} {unit} across"))
    return rows


def _errors(summary: Summary, level: str) -> list[tuple[str, str]]:
    """The dosage, and what the intervals allow for besides sampling."""
    if "margins" not in summary:
        return []
    rows, measures = [], [summary["measure"]]
    if "dosage_interval" in summary:
        rows.append(("Dosage", f"{number(summary['dosage'])} kg/m³ ({level} {between(summary['dosage_interval'])})"))
        measures.append("volume")
    for measure in dict.fromkeys(measures):
        margin = summary["margins"][measure]
        parts = (
            f"{cause} {low - 1:+.1%} to {high - 1:+.1%}"
            for cause, (low, high) in (("segmentation", margin["segmentation"]), ("window", margin["window"]))
            if low < high
        )
        rows.append((f"Error of the {measure}, besides sampling", "; ".join(parts) or "none is allowed for"))
    return rows


def lengths(summary: Summary) -> str:
    found, unit = summary["lengths"], summary["unit"]
    quantiles = ", ".join(f"{share} % are up to {number(value)}" for share, value in found["quantiles"].items())
    text = (
        f"The mean is {number(found['mean'])} {unit} by number and {number(found['weighted_mean'])} {unit} by length. "
        f"Of the fibres, {quantiles} {unit}."
    )
    text += " Fibres that the surface has cut are allowed for." * bool(summary["n_cut"])
    unseen = f" {found['unseen_share']:.0%} are longer than any that was seen whole, so the means are too low."
    return text + unseen * (found["unseen_share"] > UNSEEN)
