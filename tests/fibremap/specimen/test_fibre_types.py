import numpy as np
import polars as pl
import pytest

import fibremap
from fibremap import Box, FibremapWarning, InputError
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from ingestion.fibres import fibre_types
from tests.specimens import QUICK, as_frame, fibre_table, quietly

CUBE, STEEL = Box((0, 0, 0), (60, 60, 60)), 7850
MIXES = {"thin": Mix(8, 0.2, 0.004, solid=False), "thick": Mix(20, 0.9, 0.02, stretch=(3, 1, 1), solid=False)}
SHEETS = {name: {"diameter": mix.diameter, "length": mix.length} for name, mix in MIXES.items()}


@pytest.fixture(scope="module")
def tables():
    return {
        name: fibre_table(casting.sawn(mix, CUBE, k), CUBE, mix.diameter) for k, (name, mix) in enumerate(MIXES.items())
    }


@pytest.fixture(scope="module")
def hybrid(tables):
    """With diameters as a scan would measure them."""
    frame = as_frame(np.vstack(list(tables.values())))
    frame["diameter [mm]"] *= np.random.default_rng(0).lognormal(0.1, 0.08, len(frame))
    return frame


def fraction(table):
    return table[:, 6] @ (np.pi / 4 * table[:, 7] ** 2) / CUBE.volume


def test_each_type_has_the_result_of_its_fibres_alone(tables, hybrid):
    sheets = SHEETS | {"thick": SHEETS["thick"] | {"density": 910}}
    result = fibremap.estimate(hybrid, window=CUBE, density=STEEL, fibre_types=sheets, **QUICK)
    right = {name: density * fraction(tables[name]) for name, density in (("thin", STEEL), ("thick", 910))}
    assert {name: own["dosage"] for name, own in result.summary["types"].items()} == pytest.approx(right, rel=1e-3)
    assert result.summary["dosage"] == pytest.approx(sum(right.values()), rel=1e-3)
    assert result.fibres.type.value_counts().to_dict() == {name: len(table) for name, table in tables.items()}
    thick = result.types["thick"]
    alone = fibremap.estimate(as_frame(tables["thick"]), window=CUBE, fibre_diameter=0.9, fibre_length=20, **QUICK)
    for key in ("tensor", "factor"):
        assert thick.summary["orientation"][key] == pytest.approx(alone.summary["orientation"][key], abs=1e-6)
    assert thick.summary["lengths"]["number_average"] == pytest.approx(20, rel=0.01)
    assert float(thick.intensity.mean()) == pytest.approx(alone.summary["mean_intensity"], rel=0.01)
    layers = [each.layers("z", 3).dosage for each in (result, *result.types.values())]
    assert layers[0].tolist() == pytest.approx((layers[1] + layers[2]).tolist(), rel=1e-3)
    assert float(result.dosage.mean()) == pytest.approx(result.summary["dosage"], rel=0.005)


def test_each_type_is_judged_by_its_own_criteria(hybrid):
    criteria = {"thin": {"nominal_dosage": 0.004 * STEEL}, "thick": {"nominal_dosage": 300, "tolerance": "20%"}}
    options = {"window": CUBE, "density": STEEL, "bandwidth": 1000, "grid": 4}
    summary = fibremap.estimate(
        hybrid, fibre_types=SHEETS, spec={"tolerance": "15%", "types": criteria}, **options
    ).summary
    assert [(reason["type"], reason["outcome"]) for reason in summary["reasons"]] == [
        ("thin", "pass"),
        ("thick", "fail"),
    ]
    assert ["15.0%" in reason["text"] for reason in summary["reasons"]] == [True, False]
    assert (summary["verdict"], summary["types"]["thin"]["verdict"]) == ("fail", "pass")
    with pytest.raises(InputError, match="criteria for the type 'thin', but no fibre_types"):
        fibremap.estimate(hybrid, spec={"types": criteria}, **options)


@pytest.mark.parametrize("ending", ["csv", "parquet", "frame"])
def test_a_column_says_which_type_a_fibre_is(tables, tmp_path, ending):
    frame = pl.DataFrame(as_frame(tables["thin"][:200]).to_dict("list")).with_columns(
        pl.Series("Fibre type", ["Steel", " steel", "2", "2.0"] * 50)
    )
    source = frame if ending == "frame" else tmp_path / f"a.{ending}"
    if ending != "frame":
        getattr(frame, f"write_{ending}")(source)
    sheets = {"steel": {"diameter": 0.2}, "basalt": {"diameter": 0.1, "value": 2}}
    fibres = fibremap.client.fibres_of(source, fibremap.settings.Settings.of({"fibre_types": sheets}))
    assert fibres.type.tolist() == ["steel", "steel", "basalt", "basalt"] * 50
    assert fibres.volume[2] == pytest.approx(np.pi / 4 * 0.1**2 * fibres.length[2])
    with pytest.raises(InputError, match=r"holds '2', '2\.0', which fibre_types does not name"):
        fibremap.estimate(source, fibre_types={"steel": {"diameter": 0.2}})
    with pytest.raises(InputError, match="not known which fibres are of which type"):
        fibremap.estimate(frame.drop("Fibre type", "diameter [mm]"), fibre_types=sheets)


def test_types_of_one_thickness_are_told_by_length_and_cut_pieces_widen_the_intervals():
    mixes = {"short": Mix(6, 0.2, 0.002, solid=False), "long": Mix(30, 0.2, 0.004, solid=False)}
    tables = [fibre_table(casting.sawn(mix, CUBE, k), CUBE, 0.2) for k, mix in enumerate(mixes.values())]
    sheets = [f"{name}=0.2,{mix.length}" for name, mix in mixes.items()]
    with pytest.warns(FibremapWarning, match="fit another type as well"):
        summary = fibremap.estimate(as_frame(np.vstack(tables)), window=CUBE, fibre_types=sheets, **QUICK).summary
    for own, table in zip(summary["types"].values(), tables, strict=True):
        assert own["volume_fraction_interval"][0] < fraction(table) < own["volume_fraction_interval"][1]


def test_two_kinds_are_recognised_and_both_count(tables, hybrid):
    right = sum(map(fraction, tables.values()))
    with pytest.warns(FibremapWarning, match="two kinds of fibre.*Both count.*fibre_types") as said:
        summary = fibremap.estimate(as_frame(np.vstack(list(tables.values()))), window=CUBE, **QUICK).summary
    assert len(said) == 1
    assert summary["volume_fraction"] == pytest.approx(right, rel=1e-3)
    with pytest.warns(FibremapWarning):
        summary = fibremap.estimate(hybrid, window=CUBE, fibre_diameter=0.4, **QUICK).summary
    assert any("One data sheet cannot fit both" in warning for warning in summary["warnings"])
    assert summary["volume_fraction_interval"][0] < right < summary["volume_fraction_interval"][1]


@pytest.mark.parametrize("spread", [0.02, 0.2, 0.5])
def test_one_wide_spread_of_diameters_is_one_kind(spread):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        for logs in (rng.normal(0, spread, 100), rng.uniform(-spread, spread, 100)):
            assert fibre_types.two_kinds(np.exp(logs), np.full(100, 100.0)) is None


@quietly
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fibre_types": SHEETS | {"rope": {"diameter": 3}}}, "'rope' of fibre_types matches no fibre"),
        ({"fibre_types": SHEETS, "fibre_diameter": 0.2}, "Leave out fibre_diameter"),
        ({"fibre_types": {"a": {}, "b": {}}}, "not known which fibres are of which type"),
        ({"fibre_types": {"a": {"width": 1}}}, "A type has diameter, length"),
        ({"fibre_types": ["a=13,0.2"]}, "length of a is less than its diameter"),
        ({"fibre_types": ["a=0.2", "a=0.9"]}, "one name twice"),
        ({"fibre_types": ["a=0.2,8,7850", "b=0.9"]}, "Only some of fibre_types have a density"),
        ({"fibre_types": "thin"}, "Give each a name"),
    ],
)
def test_types_that_do_not_fit_are_refused(hybrid, options, message):
    with pytest.raises(InputError, match=message):
        fibremap.estimate(hybrid, window=CUBE, **options, **QUICK)
