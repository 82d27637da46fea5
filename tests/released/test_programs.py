"""A program written against a release keeps working."""

import tomllib
from pathlib import Path

import pytest
import zarr

import fibremap
from tests.released.interface import broken, interface, parameters, result_keys
from tests.specimens import quietly


@pytest.fixture(scope="module")
def current():
    return interface()


def test_names_arguments_flags_and_flows_stay(released, current):
    assert released.keys() >= {"fibremap", "kdecore", "options", "commands", "info", "flows"}
    assert broken({part: names for part, names in released.items() if part != "results"}, current) == []


def test_the_commands_are_installed(released):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert released["commands"].keys() <= project["scripts"].keys()


@quietly
def test_the_same_jobs_give_every_key_and_every_array(released, lab, stores, tmp_path, monkeypatch):
    monkeypatch.chdir(lab / "scans")
    for name, job in stores.items():
        result = fibremap.run(job["scan"], tmp_path / name, **job["options"])
        assert type(result.summary) is dict
        faults = broken(released["results"][name], result_keys(result), name)
        # Every release gives None where no defect is found nine times in ten, as among the strip's 300 fibres.
        none = f"{name}/summary/smallest_defect/" if result.summary["smallest_defect"] is None else ()
        assert [fault for fault in faults if not fault.startswith(none)] == []
        assert job["arrays"].keys() <= dict(zarr.open_group(result.path, mode="r").members(max_depth=None)).keys()


@pytest.mark.parametrize(
    ("later", "fits"),
    [
        (lambda a, b=1, more=0, *, c=2, other=0, **rest: None, True),
        (lambda a, more=0, b=1, *, c=2, **rest: None, False),
        (lambda a, b=5, *, c=2, **rest: None, False),
        (lambda a, b=1, *, c=2, needed, **rest: None, False),
        (lambda a, b=1, *, renamed=2, **rest: None, False),
        (lambda a, b=1, *, c=2: None, False),
    ],
)
def test_an_addition_passes_and_a_break_is_seen(later, fits):
    assert (broken(parameters(lambda a, b=1, *, c=2, **rest: None), parameters(later)) == []) == fits
