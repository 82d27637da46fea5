"""Serve a result's layers to Neuroglancer's own client, on this machine alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import setitem
from typing import Any

import neuroglancer
import numpy as np

from fibremap.store.stored_result import StoredResult
from fibremap.summary import defects
from fibremap.summary.formatting import abridged, capitalised, place, printable
from fibremap.viewing import layers
from fibremap.viewing.layers import Layer
from fibremap.viewing.scan import Scan
from ingestion import units
from kdecore.errors import InputError

_COARSEST = 512
"""The most voxels that are shown as one."""
_PIXELS, _AROUND, _WIDEST = 400, 1.8, 600
"""A panel is about so many pixels high. At first it shows so many times a defect's size, and up to so many voxels."""
_UPRIGHT, _ASKEW = (1, 0, 0, 0), (-0.79, -0.2, 0.14, 0.56)
"""Quaternions. With the first, y and z point up, as in the report."""
_LISTED = 20


class _Served(neuroglancer.LocalVolume):
    """Neuroglancer would average all voxels for a view from afar. This reads only those that are shown."""

    def __init__(self, layer: Layer, dimensions: Any) -> None:
        self._layer, like = layer, np.broadcast_to(np.zeros((), layer.dtype), layer.shape[::-1])
        super().__init__(like, dimensions, "image", encoding="raw", max_downsampling=_COARSEST)

    def get_encoded_subvolume(self, data_format: str, start: Any, end: Any, scale_key: str) -> tuple[bytes, str]:
        steps = np.array(scale_key.split(","), int)
        is_valid = len(steps) == len(start) == len(end) == self.rank and steps.min() > 0 and steps.prod() <= _COARSEST
        if not (is_valid and (start < end).all() and ((end - 1) * steps < self.shape).all()):
            raise ValueError("There is no such block.")
        block = tuple(map(slice, (start * steps).tolist(), np.minimum(end * steps, self.shape).tolist()))
        values = self._layer.read(block[::-1], tuple(steps[::-1].tolist()))
        return np.ascontiguousarray(values, self._layer.dtype).tobytes(), "application/octet-stream"


class Viewer:
    def __init__(self, result: StoredResult, scan: Scan | None) -> None:
        self._result, self._defects, self._number = result, defects.of(result.summary), -1
        shown = list(layers.of(result, scan))
        if not shown:
            raise InputError("This result holds too few fibres to map, so there is nothing to see without its scan.")
        finest = min(shown, key=lambda layer: layer.placement.sides.min())
        self._axes, self._voxel = max((layer.axes for layer in shown), key=len), float(finest.placement.sides.min())
        self._viewer = neuroglancer.Viewer(allow_credentials=False)
        with self._viewer.txn() as state:
            state.title = printable(result.summary["name"])
            state.dimensions, state.show_axis_lines = self._space(self._axes, [self._voxel] * len(self._axes)), False
            state.show_default_annotations = False
            state.cross_section_orientation, state.projection_orientation = _UPRIGHT, _ASKEW
            widest = max(shown, key=lambda layer: len(layer.axes))
            state.position = widest.placement.place(np.divide(widest.shape[::-1], 2)) / self._voxel
            state.layout = "4panel" if len(self._axes) == 3 else "xy"
            state.cross_section_background_color = "#000" if scan else "#d9d9d9"
            for layer in shown:
                state.layers.append(name=layer.name, layer=self._image(layer), visible=layer.is_visible)
            if self._defects:
                state.layers.append(name="defects", layer=self._annotations())
        for key, name, step in (("keyn", "next-defect", 1), ("keyp", "previous-defect", -1)):
            self._viewer.actions.add(name, lambda _, step=step: self._go_to(self._number + step))
            with self._viewer.config_state.txn() as config:
                config.input_event_bindings.viewer[key] = name
        self._keys = {layer.name: layer.key for layer in shown if layer.key}
        self._viewer.shared_state.add_changed_callback(self._say_place)
        self._go_to(0)
        jump = "N and P go to the next and the previous defect. " if self._defects else ""
        self.say(
            "keys",
            f"{jump}Click a name at the top to show or hide that layer. Scroll to move, and Ctrl+scroll to zoom.",
        )

    @property
    def url(self) -> str:
        return str(self._viewer.get_viewer_url())

    def show(self, label: str) -> None:
        """Go to a defect, or to the plane that a zone lies along."""
        for number, defect in enumerate(self._defects):
            if label.upper() in (defect.label, *(str(zone["id"]) for zone in defect.zones)):
                return self._go_to(number)
        known = (
            f"Its defects are {abridged([d.label for d in self._defects], _LISTED)}."
            if self._defects
            else "It has none."
        )
        raise InputError(f"This result has no defect {label}. {known}")

    def say(self, topic: str, text: str) -> None:
        """At the foot of the page, in place of what was said on that topic."""
        self._viewer.config_state.retry_txn(lambda config: setitem(config.status_messages, topic, text), lock=True)

    def _go_to(self, number: int) -> None:
        window = self._result.window
        centre, size = np.mean(window.bounds, axis=0), window.size.max()
        if self._defects:
            self._number = number % len(self._defects)
            defect = self._defects[self._number]
            centre, size = np.array(defect.centre), min(_AROUND * defect.extent.max(), size)
            which = f"Defect {self._number + 1} of {len(self._defects)}"
            self.say(
                "defect", f"{which}. {capitalised(defect.name)} at {defect.place}: {defect.size}. {defect.evidence}"
            )

        def move(state: Any) -> None:
            state.position = self._position(centre, state.position)
            state.cross_section_scale = min(size / self._voxel, _WIDEST) / _PIXELS
            state.projection_scale = 2 * window.size.max() / self._voxel

        self._viewer.retry_txn(move, lock=True)

    def _position(self, point: Any, before: Any) -> list[float]:
        """In the viewer's voxels. Along the axis that a projection lacks, it stays as `before`."""
        given = dict(zip(self._result.summary["axes"], np.divide(point, self._voxel).tolist(), strict=True))
        return [given.get(axis, float(before[k])) for k, axis in enumerate(self._axes)]

    def _say_place(self) -> None:
        """Neuroglancer gives it only in voxels, and has no colour key."""
        state = self._viewer.state
        if state.position is not None:
            at = f"{', '.join(self._axes)} = {place(state.position * self._voxel, self._result.summary)}"
            keys = [self._keys[layer.name] for layer in state.layers if layer.visible and layer.name in self._keys]
            self.say("place", " ".join([f"The centre is at {at}; the top bar counts voxels.", *keys]))

    def _space(self, names: Any, sides: Any) -> Any:
        unit = "mm" if self._result.summary["unit"] == units.MM else ""
        return neuroglancer.CoordinateSpace(names=list(names), units=unit, scales=list(sides))

    def _image(self, layer: Layer) -> Any:
        """Neuroglancer counts a volume from the corner of its first voxel, and turns lengths, not indices."""
        matrix, d = layer.placement.matrix, len(layer.shape)
        sides, corner = np.linalg.norm(matrix, axis=0), layer.placement.place(np.full(d, -0.5))
        transform = neuroglancer.CoordinateSpaceTransform(
            output_dimensions=self._space(layer.axes, [self._voxel] * d),
            matrix=np.column_stack([matrix / sides, corner / self._voxel]),
        )
        source = neuroglancer.LayerDataSource(_Served(layer, self._space(layer.axes, sides)), transform=transform)
        return neuroglancer.ImageLayer(source=source, shader=layer.shader, opacity=layer.opacity)

    def _annotations(self) -> Any:
        axes = self._result.summary["axes"]
        points = [
            neuroglancer.PointAnnotation(
                id=each.label, point=np.divide(each.centre, self._voxel), description=each.name
            )
            for each in self._defects
        ]
        return neuroglancer.LocalAnnotationLayer(
            dimensions=self._space(axes, [self._voxel] * len(axes)), annotations=points
        )


@contextmanager
def serving(result: StoredResult, scan: Scan | None, port: int = 0) -> Iterator[Viewer]:
    """On 127.0.0.1, under an address that cannot be guessed. With no `port`, it takes a free one."""
    neuroglancer.set_server_bind_address("127.0.0.1", port)
    try:
        neuroglancer.server.start()
    except OSError as error:
        raise InputError(f"Port {port} cannot be used: {error.strerror}. Give another, or leave out --port.") from None
    try:
        yield Viewer(result, scan)
    finally:
        neuroglancer.stop()
