"""Test the counts for zones, measure the specimen as a whole, and judge it."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammainc, ndtri

from fibremap.job.context import Job
from fibremap.quality import verdict
from fibremap.store.grid import Grid
from fibremap.store.layout import PREVIEW, ZONES, multiscales
from kdecore.arrays import Array, Block, Stored
from kdecore.inspection import local_limit, profiles, zones
from kdecore.inspection.profiles import Profile
from kdecore.inspection.scales import Scan
from kdecore.windows import Window

_COLOURS = {"poor": [33, 102, 172, 160], "rich": [178, 24, 43, 160]}


def inspect(job: Job) -> None:
    scan, alpha, spec = Scan.of(job.pattern), job.settings.alpha, job.settings.spec
    found = zones.find(job.pattern, scan, alpha)
    void, half = scan.smallest_defects((0.0, 0.5), alpha)
    job.summary |= {
        "alpha": alpha,
        "test_dispersion": scan.bundles,
        "test_sizes": [2 * scale.width for scale in scan.scales],
        "zones": [_zone(job, scan, number, zone) for number, zone in enumerate(found.found, 1)],
        "smallest_void": _defect(scan, 0.0, void),
        "smallest_defect": _defect(scan, 0.5, half),
        **_figures(job, scan, profiles.measure(job.pattern, scan)),
    }
    if found.left_out:
        job.warn(f"Only the {zones.MOST_ZONES:,} largest zones are kept. There are {found.left_out:,} more.")
    _write_labels(job, found)
    if spec and spec.min_local_ratio:
        reference = (spec.nominal_intensity or job.summary["mean_intensity"]) / job.summary["mean_intensity"]
        low = local_limit.least(
            job.pattern, scan, spec.min_local_ratio * reference, alpha, spec.local_size and spec.local_size / 2
        )
        about = {"size": 2 * low.width, "centre": _place(job.window, low.place), "ratio": low.ratio / reference}
        job.summary["least_local"] = about | {"below": low.below, "above": low.above}
    job.summary["verdict"], job.summary["reasons"] = verdict.judge(spec, job.summary) if spec else (None, [])


def _place(window: Window, scaled: Array) -> list[float]:
    return list((window.bounds[0] + scaled[::-1] * window.size).tolist())


def _zone(job: Job, scan: Scan, number: int, zone: zones.Zone) -> dict[str, Any]:
    observed, expected = float(zone.points * scan.n), float(zone.window / scan.fill * scan.n)
    return {
        "id": number,
        "kind": "rich" if zone.rich else "poor",
        "centre": _place(job.window, zone.centre),
        "extent": [_place(job.window, zone.lo), _place(job.window, zone.hi)],
        "volume": float(zone.window * scan.size.prod()),
        "observed": observed,
        "expected": expected,
        "ratio": observed / expected,
        "p_value": float(zone.p_value),
    }


def _defect(scan: Scan, ratio: float, diameter: float | None) -> dict[str, float] | None:
    if diameter is None:
        return None
    volume = float(np.pi / (2 * scan.d) * np.minimum(diameter, scan.size).prod())
    fibres = volume / scan.size.prod() / scan.fill * scan.n
    return {"ratio": ratio, "diameter": diameter, "volume": volume, "expected": float(fibres)}


def _figures(job: Job, scan: Scan, measured: profiles.Profiles) -> dict[str, Any]:
    alpha, window = job.settings.alpha, job.window
    whole = Profile(np.zeros(2), np.array([scan.n]), np.array([scan.n]), scan.bundles)
    along = {
        axis: Profile(lo + slabs.edges * size, slabs.observed, slabs.expected, scan.bundles)
        for axis, slabs, lo, size in zip(job.axes, measured.slabs[::-1], window.bounds[0], window.size, strict=True)
    }
    evenness = measured.evenness
    return {
        "mean_interval": [float(end[0]) * job.summary["mean_intensity"] for end in whole.band(alpha)],
        "evenness": {"p_value": evenness.p_value, "variation": evenness.variation, "box": evenness.box[::-1].tolist()},
        "profiles": {name: _profile(profile, alpha) for name, profile in (along | {"depth": measured.depth}).items()},
        "end_differences": {a: _ends(cells, alpha) for a, cells in zip(job.axes, measured.cells[::-1], strict=True)},
        "weakest_section": _weakest(along, alpha),
    }


def _profile(profile: Profile, alpha: float) -> dict[str, list[float]]:
    low, high = profile.band(alpha)
    return {
        "edges": profile.edges.tolist(),
        "ratio": profile.ratio.tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
    }


def _ends(profile: Profile, alpha: float) -> dict[str, Any]:
    observed, expected = profile.ends()
    difference = float(np.diff(observed / expected)[0])
    margin = float(-ndtri(alpha / 2) * np.sqrt(profile.bundles * max(observed.sum(), 1)) / expected[0])
    return {"difference": difference, "interval": [difference - margin, difference + margin]}


def _weakest(along: dict[str, Profile], alpha: float) -> dict[str, Any]:
    """The slab that is most surely short of fibres. Its interval and p-value allow for having been picked from all."""
    slabs = sum(len(profile.ratio) for profile in along.values())
    highs = {axis: profile.band(alpha / slabs)[1] for axis, profile in along.items()}
    axis = min(highs, key=lambda axis: highs[axis].min())
    profile, i = along[axis], int(np.argmin(highs[axis]))
    chance = 1 - gammainc(profile.observed[i] / profile.bundles + 1, profile.expected[i] / profile.bundles)
    return {
        "axis": axis,
        "between": profile.edges[i : i + 2].tolist(),
        "ratio": float(profile.ratio[i]),
        "interval": [float(end[i]) for end in profile.band(alpha / slabs)],
        "p_value": float(min(1, slabs * chance)),
    }


def _write_labels(job: Job, found: zones.Zones) -> None:
    """An OME-Zarr label image. docs/store.md says why all its levels are one array."""
    grid, listed, levels = job.grid, job.summary["zones"], len(job.grid.pyramid())
    centres = np.reshape([zone["centre"] for zone in listed], (-1, len(job.axes)))
    job.draft.coordinates(ZONES, grid, job.unit)
    for group, voxels in ((ZONES, grid), (PREVIEW, grid.preview() if job.draft.is_store else None)):
        if voxels:
            out = job.draft.array(f"{group}/zone", voxels.dims, voxels.shape, voxels.chunks, "uint16")
            job.space.map(
                f"write zones {group}", partial(_write, found, centres, job.window, voxels, out), voxels.tiles
            )
    about = multiscales("zones", ["zone"] * levels, [grid] * levels, job.unit)
    about["image-label"] = {"source": {"image": "../../"}}
    if listed:
        about["image-label"] |= {
            "colors": [{"label-value": zone["id"], "rgba": _COLOURS[zone["kind"]]} for zone in listed],
            "properties": [
                {"label-value": zone["id"], "kind": zone["kind"], "ratio": zone["ratio"]} for zone in listed
            ],
        }
    job.draft.describe(ZONES, about)
    job.draft.describe("labels", {"version": "0.5", "labels": ["zones"]})


def _write(found: zones.Zones, centres: Array, window: Window, grid: Grid, out: Stored, block: Block) -> None:
    axes = grid.centres(block)
    labels = found.on(window.scaled_axes(axes))
    # A zone smaller than a voxel takes the voxel that it lies in.
    index = np.rint((centres - grid.origin) / grid.spacing).astype(int)[:, ::-1] - [s.start for s in block]
    for number in np.flatnonzero(((index >= 0) & (index < labels.shape)).all(axis=1)):
        zone = found.found[number]
        if ((zone.hi - zone.lo) * window.size[::-1] < 2 * grid.spacing[::-1]).any() and not labels[
            tuple(index[number])
        ]:
            labels[tuple(index[number])] = number + 1
    out[block] = labels * window.inside(axes) if labels.any() else labels
