"""A simulated scanner that works as a real one does: it counts the photons through each view, and reconstructs.

So steel casts streaks, the beam hardens, the detector leaves rings, and the field of view is a circle. The beam is
parallel, and the axis of rotation is z. Lengths are in mm.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fibremap.simulation import scans
from fibremap.simulation.aggregate import Stones
from kdecore.arrays import Array
from kdecore.windows import Window

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_CONCRETE, _STEEL, _COPPER = (0.0048, 0.0352), (0.184, 0.108), (0.29, 0.12)
"""Attenuation per mm at 100 keV, by the photoelectric effect and by scattering (Alvarez and Macovski 1976). These fit
the tables of Hubbell and Seltzer (1995) to a few per cent from 40 to 200 keV."""
_ENERGIES, _VIEWS_AT_ONCE, _PROBES = 6, 16, 64
_AIR, _MATRIX = 4000, 7000
"""The grey value of air, and about what concrete adds."""


@dataclass(frozen=True)
class Scene:
    """What stands in the scanner. Densities are over that of the mortar."""

    specimen: Window
    lines: Array
    diameter: float
    stones: Stones | None = None
    dense: float = 0.0
    """The share of the stones that are 1.4 to 2.3 times as dense. The others are 0.95 to 1.2 times."""
    pores: tuple[float, ...] = ()
    """Diameters, which have equal shares of the porosity."""
    porosity: float = 0.02
    holders: tuple[tuple[Window, float], ...] = ()
    """Each with its density. They fill only what the specimen does not."""
    bars: tuple[Window, ...] = ()
    """Of steel."""

    def extent(self) -> tuple[Array, float, float]:
        """The middle, the radius and the height of an upright cylinder around it all."""
        bodies, radius = [self.specimen, *(holder for holder, _ in self.holders)], 0.0
        lo, hi = (end([body.bounds[k] for body in bodies], axis=0) for k, end in enumerate((np.min, np.max)))
        for body in bodies:
            x, y, z = np.linspace(*body.bounds, _PROBES).T
            off = np.hypot(x - (lo + hi)[0] / 2, y[:, None] - (lo + hi)[1] / 2)[body.inside([x, y, z]).any(axis=0)]
            radius = max(radius, off.max() + body.size[:2].max() / _PROBES)
        return (lo + hi) / 2, radius, (hi - lo)[2]

    def materials(self, origin: Array, voxel: float, side: int, depth: int, seed: int) -> tuple[Array, Array, float]:
        """As (z, y, x): the density of all but steel, and the share of steel. Also the concrete's true porosity."""
        rng, shape, cell = np.random.default_rng([seed, 2]), (depth, side, side), np.full(3, voxel)
        axes = [start + voxel * np.arange(n) for start, n in zip(origin, shape[::-1], strict=True)]
        light, air = np.ones(shape, np.float32), np.zeros(shape, np.float32)
        for size in self.pores:
            count = round(self.porosity / len(self.pores) * self.specimen.size.prod() / (np.pi / 6 * size**3))
            for centre in rng.uniform(*self.specimen.bounds, (count, 3)):
                scans.ball(air, (centre - origin) / voxel, size / 2 / voxel, 1)
        for centre, size in zip(self.stones.centres, self.stones.diameters, strict=True) if self.stones else ():
            density = rng.uniform(1.4, 2.3) if rng.random() < self.dense else rng.uniform(0.95, 1.2)
            for out, value in ((light, density), (air, 0)):
                scans.ball(out, (centre - origin) / voxel, size / 2 / voxel, value)
        body = self.specimen.cover(axes, cell)
        bars = np.minimum(sum(bar.cover(axes, cell) for bar in self.bars), body)
        steel = np.maximum(scans.fibre_shares((self.lines - origin) / voxel, self.diameter / voxel, shape) * body, bars)
        air *= body - steel
        light *= body - steel - air
        for holder, density in self.holders:
            light += density * np.maximum(holder.cover(axes, cell) - body, 0)
        return light, steel.astype(np.float32), float(air.sum(dtype=float) / (body - bars).sum(dtype=float))


@dataclass(frozen=True)
class Scan:
    grey: Array
    """(z, y, x) of 16 bits; 0 outside the field of view."""
    origin: Array
    """The centre of its first voxel."""
    porosity: float


@dataclass(frozen=True)
class Tomograph:
    voxel: float
    kilovolts: float = 200
    copper: float = 1.0
    """The filter's thickness."""
    photons: float = 1.5e5
    """For each pixel and view, through air."""
    views: float = 1.3
    """For each pixel across the field, in a full turn."""
    scatter: float = 0.01
    """A share of the open beam that reaches every pixel."""
    rings: float = 0.002
    """The standard deviation of the pixels' gains."""
    blur: float = 0.6
    """Of the detector: the standard deviation in pixels."""
    axis_error: float = 0.0
    """Pixels by which the reconstruction misjudges the axis of rotation."""
    field: float = 1.0
    """The share of the scene's width that the detector sees."""

    def scan(self, scene: Scene, seed: int) -> Scan:
        from scipy import ndimage

        middle, radius, height = scene.extent()
        side, depth = (2 * int(size / self.voxel) + 10 for size in (radius, height / 2))
        origin = middle - (np.array([side, side, depth]) - 1) / 2 * self.voxel
        *materials, porosity = scene.materials(origin, self.voxel, side, depth, seed)
        rng, angles = np.random.default_rng([seed, 3]), np.linspace(0, 2 * np.pi, int(self.views * side) | 1, False)
        light, steel = (self.voxel * projected(each, angles) for each in materials)
        energies = np.linspace(30, self.kilovolts, _ENERGIES + 2)[1:-1]
        # Kramers' law, for a detector that weighs each photon by its energy.
        weights = (self.kilovolts - energies) * np.exp(-self.copper * _attenuation(_COPPER, energies))
        weights, coefficients = weights / weights.sum(), (_attenuation(each, energies) for each in (_CONCRETE, _STEEL))
        spectrum = np.array([weights, *coefficients], np.float32).T
        passed = sum(weight * np.exp(-a * light - b * steel) for weight, a, b in spectrum)
        unseen = round(side * (1 - self.field) / 2)
        passed = ndimage.gaussian_filter(passed, (0, self.blur, self.blur))[:, unseen : side - unseen]
        counts = self.photons * (passed + self.scatter) / (1 + self.scatter)
        counts += np.sqrt(counts) * rng.standard_normal(counts.shape, np.float32)
        counts = np.maximum(counts, 1) * (1 + self.rings * rng.standard_normal(counts.shape[1:], np.float32))
        values = reconstructed(np.log(self.photons / counts), angles, self.axis_error) / self.voxel
        grey = np.clip(_AIR + _MATRIX * values / (weights @ _attenuation(_CONCRETE, energies)), 1, 2**16 - 1)
        return Scan(np.nan_to_num(grey).astype(np.uint16), origin + np.array([1, 1, 0]) * unseen * self.voxel, porosity)


def _attenuation(material: tuple[float, float], kilovolts: Array) -> Array:
    return material[0] * (100 / kilovolts) ** 2.9 + material[1] * (100 / kilovolts) ** 0.3


def projected(volume: Array, angles: Array) -> Array:
    """The sums (view, pixel, z) along the rays through a (z, y, x) volume, of what lies in its field of view."""
    depth, side, _ = volume.shape
    columns = np.ascontiguousarray(volume[:, _field(side)].T, np.float32)
    return np.vstack([rays @ columns for _, rays in _rays(side, angles, 0, wide=False)]).reshape(-1, side, depth)


def reconstructed(views: Array, angles: Array, axis_error: float = 0.0) -> Array:
    """Filtered back-projection with Shepp and Logan's filter (Kak and Slaney 1988). NaN outside the field of view."""
    from scipy import fft

    _, side, depth = views.shape
    lag = np.minimum(np.arange(4 * side), np.arange(4 * side, 0, -1))
    ramp = fft.rfft(2 / np.pi**2 / (1 - 4 * lag**2)).real.astype(np.float32)[:, None]
    # A view that the detector cuts off is continued, and fades out.
    beyond = np.minimum(abs(np.arange(-side, 2 * side) - side / 2) / side - 0.5, 1)
    fading = np.cos(np.pi / 2 * beyond).astype(np.float32) ** 2
    fading[side : 2 * side] = 1
    columns = np.zeros((np.count_nonzero(field := _field(side)), depth), np.float32)
    for some, rays in _rays(side, angles, axis_error, wide=True):
        padded = np.pad(views[some], [(0, 0), (side, side), (0, 0)], "edge") * fading[:, None]
        filtered = fft.irfft(fft.rfft(padded, 4 * side, axis=1) * ramp, axis=1)[:, side : 2 * side]
        columns += rays.T @ filtered.reshape(-1, depth)
    volume = np.full((depth, side, side), np.nan, np.float32)
    volume[:, field] = columns.T * np.float32(np.pi / len(angles))
    return volume


def _field(side: int) -> Array:
    return np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < side / 2 - 1


def _rays(side: int, angles: Array, shift: float, *, wide: bool) -> Iterator[tuple[slice, "csc_array"]]:
    """For some views at a time: the weights between their pixels and the voxels of a slice's field of view.

    They interpolate between pixels if `wide`, and else between voxels (Joseph 1982).
    """
    from scipy.sparse import csc_array

    y, x = np.array(np.nonzero(_field(side)), np.float32) - (side - 1) / 2
    for first in range(0, len(angles), _VIEWS_AT_ONCE):
        some = slice(first, first + _VIEWS_AT_ONCE)
        cos, sin = (way(angles[some]).astype(np.float32) for way in (np.cos, np.sin))
        place = np.clip(np.outer(x, cos) + np.outer(y, sin) + np.float32((side - 1) / 2 + shift), 0, side - 1.001)
        pixels = place.astype(np.int32)[..., None] + np.arange(2, dtype=np.int32)
        width = 1 if wide else np.maximum(abs(cos), abs(sin))[:, None]
        weights = np.maximum(1 - abs(pixels.astype(np.float32) - place[..., None]) / width, 0) / width
        rows, starts = (
            pixels + side * np.arange(len(cos), dtype=np.int32)[:, None],
            2 * len(cos) * np.arange(len(x) + 1),
        )
        yield some, csc_array((weights.ravel(), rows.ravel(), starts), (side * len(cos), len(x)))
