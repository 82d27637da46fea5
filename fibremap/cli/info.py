"""What fibremap makes of an input, before any long run."""

from dataclasses import replace
from typing import Any

from fibremap import pipeline
from fibremap.settings import Settings
from fibremap.summary import phrases


def look(source: str, settings: Settings) -> dict[str, Any]:
    """Read the input and find its window. No map is made, and nothing is kept."""
    with pipeline.first_stages(source, replace(settings, grid=2, spacing=None), until="Find the window") as job:
        about = {name: value for name, value in job.record["input"].items() if name not in ("sha256", "path")}
        extent = [job.fibres.lo.tolist(), job.fibres.hi.tolist()]
        counted = {"n_fibres": job.estimated} if job.estimated else {}
        return (
            about
            | job.summary
            | counted
            | {"extent": extent, "known": list(job.fibres.others), "warnings": job.warnings}
        )


def rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    unit = found["unit"]
    spans = (
        f"{a} {phrases.number(lo)} to {phrases.number(hi)}" for a, lo, hi in zip("xyz", *found["extent"], strict=False)
    )
    lines = [
        ("Input", found["name"]),
        ("Format", found["format"] + (f", from {found['tool']}" if found.get("tool") else "")),
        ("Columns", ", ".join(f"{role} = {name}" for role, name in found.get("columns", {}).items())),
        (
            "Voxels",
            f"{phrases.by(found['shape'][::-1])} of {phrases.by(found['voxel_size'])} {unit}"
            if "shape" in found
            else "",
        ),
        ("Threshold", f"{found['threshold']:g}" if "threshold" in found else ""),
        ("Unit", unit),
        ("Fibres", f"{found['n_fibres']:,}" + (f", with {', '.join(found['known'])}" if found["known"] else "")),
        ("Extent", f"{', '.join(spans)} {unit}"),
        ("Window", phrases.window(found)),
    ]
    return [(label, value) for label, value in lines if value]
