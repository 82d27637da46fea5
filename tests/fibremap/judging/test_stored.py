"""A store is judged with its input gone, as a new run would judge it."""

import json
from pathlib import Path

import numpy as np
import pytest

import fibremap
from fibremap import InputError
from fibremap.quality import specification
from tests.cores import BEAM, CHEAP
from tests.processes import in_process
from tests.specimens import snapshot

OPTIONS = CHEAP | {"window": BEAM.window, "regions": {"end": "box:0,0,0,40,100,100"}}
SPEC = {
    "min_dosage": 30,
    "min_crossings": 0.004,
    "min_local_ratio": 0.5,
    "local_size": 80,
    "min_orientation_factor": 0.4,
    "load_axis": [1, 0.2, 0],
    "regions": {"end": {"max_dosage": 60}, "middle": {"where": "box:100,0,0,140,100,100", "min_dosage": 10}},
    "planes": {"joint": {"where": "x:120", "min_fibres": 5}, "sound": {"where": "x:60", "min_crossings": 0.005}},
    "layers": {"outer": {"where": "z:4", "numbers": [1, -1], "min_dosage": 38}},
}


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    """No fibre crosses x = 120. Its store with no specification, the summary of a run with one, and its fibres."""
    folder, lines = tmp_path_factory.mktemp("beam"), BEAM.lines(0)
    lines = lines[np.ptp(np.sign(lines[..., 0] - 120), axis=1) == 0]
    path, _ = BEAM.write(lines, folder)
    result = fibremap.run(path, folder / "beam.zarr", **OPTIONS)
    direct = fibremap.estimate(path, spec=SPEC, **OPTIONS).summary
    path.unlink()
    return result, direct, lines


def test_a_store_gets_the_verdict_of_a_new_run_and_keeps_its_measurements(beam):
    (result, direct, lines), store = beam, Path(beam[0].path)
    before, found = snapshot(store), fibremap.judge(store, SPEC)
    assert found.verdict == direct["verdict"] == "fail"
    for own, other in zip(found.reasons, direct["reasons"], strict=True):
        assert (own["criterion"], own["outcome"]) == (other["criterion"], other["outcome"])
        assert own["value"] == pytest.approx(other["value"], rel=0.01)
    reasons = {each.get("part", each["criterion"]): each for each in found.reasons}
    assert [reasons[name]["outcome"] for name in ("min_crossings", "plane joint", "plane sound")] == ["fail"] * 2 + [
        "pass"
    ]
    crossing = np.count_nonzero(np.ptp(np.sign(lines[..., 0] - 60), axis=1))
    assert reasons["plane sound"]["value"] == pytest.approx(crossing / 100**2, rel=0.01)
    assert found.reasons[-1]["value"] == pytest.approx(result.layers("z", 4)["dosage"].iloc[[0, -1]].min())

    after = snapshot(store)
    assert {name: after[name] for name in before} == before
    assert fibremap.open(store).summary["verdict"] is None
    record = result.judgements[-1]
    assert (record["verdict"], specification.read(record["specification"])) == ("fail", specification.read(SPEC))


def test_the_command_keeps_a_record_that_info_and_the_report_show(beam, tmp_path):
    store = beam[0].path
    for name, minimum, status in (("strict.toml", 60, 3), ("easy.toml", 20, 0)):
        (tmp_path / name).write_text(f"min_dosage = {minimum}")
        assert in_process("judge", store, "--spec", name, cwd=tmp_path).returncode == status
    assert json.loads(in_process("judge", store, "--json").stdout)["specification"] == {"min_dosage": 20}
    shown = in_process("info", store).stdout
    assert shown.index("fail, alone, by strict.toml") < shown.index("pass, alone, by easy.toml")
    assert in_process("report", store, "--out", "a.html", cwd=tmp_path).returncode == 0
    assert "at least 20 kg/m³" in (tmp_path / "a.html").read_text(encoding="utf-8")
    refused = in_process("report", store, "--out", "a.docx", cwd=tmp_path)
    assert (refused.returncode, ".pdf or a .html" in refused.stderr, (tmp_path / "a.docx").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"max_porosity": "2%"}, "table.csv cannot be judged as it was mapped.*needs a grey scan"),
        ({"planes": {"a": {"where": "x:500", "min_fibres": 1}}}, "plane 'a'.*misses the specimen"),
        ({"layers": {"a": {"where": "z:4", "numbers": 5, "min_dosage": 1}}}, "there are only 4"),
    ],
)
def test_what_a_store_cannot_serve_is_refused_and_leaves_no_record(beam, spec, message):
    before = len(beam[0].judgements)
    with pytest.raises(InputError, match=message):
        fibremap.judge(beam[0], spec)
    assert len(beam[0].judgements) == before


def test_the_example_specifications_are_read_and_recorded_without_loss():
    examples = list((Path(__file__).parents[3] / "docs/specifications").glob("*.toml"))
    assert len(examples) == 3
    for spec in map(specification.read, examples):
        assert specification.read(json.loads(json.dumps(spec.record()))) == spec
