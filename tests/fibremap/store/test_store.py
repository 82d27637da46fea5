import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from matplotlib.image import imread
from ome_zarr_models.v05 import Image, ImageLabel

import fibremap
from fibremap import FibremapWarning, InputError
from tests.specimens import CORE, scatter, write_csv


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    table = write_csv(folder / "core.csv", scatter(CORE, 4000, shape=lambda p: 0.2 + 0.8 * (p[:, 2] > 9)))
    return Path(fibremap.run(table, folder / "core.zarr", grid=70, tile=32).path)


def test_a_store_gives_what_memory_gives(table, tmp_path, same_as_reference, reference, points):
    fibremap.run(table, tmp_path / "out.zarr", grid=24)
    result = fibremap.open(tmp_path / "out.zarr")
    same_as_reference(result)
    np.testing.assert_allclose(result.at(points[:50]), reference.at(points[:50]), rtol=1e-5)
    assert result.history == reference.history
    assert [path.name for path in tmp_path.iterdir()] == ["out.zarr"]


def test_it_is_an_ome_ngff_image_whose_levels_line_up_with_xarray(store):
    scales = Image.from_zarr(zarr.open_group(store, mode="r")).ome_attributes.multiscales[0]
    assert [(axis.name, axis.unit) for axis in scales.axes] == [(name, "millimeter") for name in "zyx"]
    tree = xarray.open_datatree(store, engine="zarr")
    assert len(scales.datasets) == 3
    for dataset in scales.datasets:
        volume, (scale, shift) = tree[dataset.path], dataset.coordinateTransformations
        for name, step, start in zip("zyx", scale.scale, shift.translation, strict=True):
            np.testing.assert_allclose(volume[name], start + step * np.arange(volume.sizes[name]), atol=1e-9)


def test_each_level_is_the_mean_of_the_one_before(store):
    fine, coarse = (xarray.open_zarr(store, group=group).intensity for group in ("s0", "s1"))
    np.testing.assert_allclose(coarse.values, fine.coarsen(x=2, y=2, z=2, boundary="pad").mean().values, rtol=1e-5)


def test_it_holds_the_maps_the_fibres_and_the_provenance(store):
    maps, root = xarray.open_zarr(store, group="s0"), zarr.open_group(store, mode="r")
    assert maps.bandwidth.dims == ("axis", "z", "y", "x")
    assert maps.intensity.units == "fibres/mm^3"
    np.testing.assert_array_equal(maps.window, np.isfinite(maps.intensity))
    table = store.with_name("core.csv")
    assert sorted(map(tuple, root["fibres/centres"][:])) == sorted(map(tuple, fibremap.read(table).centres))
    record = root.attrs["fibremap"]
    assert record["input"]["sha256"] == hashlib.sha256(table.read_bytes()).hexdigest()
    assert (record["format"], record["version"], record["settings"]["grid"]) == (1, fibremap.__version__, 70)
    assert imread(store / "slices.png").std() > 0.1


def test_an_unknown_unit_is_never_called_mm(tmp_path):
    table = write_csv(tmp_path / "$a^{.csv", scatter(CORE, 500), "x,y,z")
    with pytest.warns(FibremapWarning, match="file units"):
        result = fibremap.run(table, tmp_path / "out.zarr", grid=16)
    assert "mm" not in str(result)
    assert result.intensity.x.units == "file unit"
    assert "millimeter" not in (tmp_path / "out.zarr" / "zarr.json").read_text()
    with pytest.raises(InputError, match="own unit is not known"):
        fibremap.estimate(table, bandwidth="2mm")


def test_a_newer_format_and_a_foreign_folder_are_refused(store, tmp_path):
    with pytest.raises(InputError, match="not a finished fibremap store"):
        fibremap.open(tmp_path)
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["fibremap"]["format"] += 1
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match="Upgrade"):
        fibremap.open(tmp_path)


def test_an_open_result_never_shows_its_successor(store, tmp_path):
    old = fibremap.open(shutil.copytree(store, tmp_path / "copy.zarr"))
    assert fibremap.run(scatter(CORE, 500), old.path, overwrite=True, grid=8).summary["n_fibres"] == 500
    with pytest.raises(InputError, match="replaced"):
        old.intensity.max()


def test_a_successor_is_told_apart_though_it_names_the_time_of_the_open_result(store, tmp_path):
    old = fibremap.open(copy := shutil.copytree(store, tmp_path / "copy.zarr"))
    root = json.loads((copy / "zarr.json").read_text())
    record = root["attributes"]["fibremap"]
    record |= {"details": {"remarks": record["created"]}, "created": "2030-01-01T00:00:00.000+00:00"}
    (copy / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match="replaced"):
        old.intensity.max()


def test_a_result_in_memory_is_labelled_as_its_store_is(points, tmp_path):
    fibres = np.stack([points[:3000], points[:3000] + np.array([0.1, 0, 0.2])], axis=1)
    held, stored = fibremap.estimate(fibres, grid=12), fibremap.run(fibres, tmp_path / "a.zarr", grid=12)
    for name in ("intensity", "standard_error", "bandwidth", "fallback", "zones", "orientation"):
        xarray.testing.assert_identical(getattr(held, name), getattr(stored, name))
    assert (held.summary, held.history) == (stored.summary, stored.history)
    assert "<img" in held._repr_html_()


def test_zones_are_an_ome_label_image(result):
    root = zarr.open_group(result.path, mode="r")
    label = ImageLabel.from_zarr(root["labels/zones"]).ome_attributes
    assert root["labels"].attrs["ome"]["labels"] == ["zones"]
    assert {color.label_value for color in label.image_label.colors} == set(np.unique(result.zones)[1:])

    # napari takes the levels of an image only if each is smaller than the last.
    for group in (root, root["labels/zones"]):
        for scales in group.attrs["ome"]["multiscales"]:
            assert (np.diff([group[level["path"]].size for level in scales["datasets"]]) < 0).all()
