"""Decision rules and lots, against intervals that are worked out by hand."""

import numpy as np
import pytest
from scipy import stats

import fibremap
from fibremap import InputError
from fibremap.quality import specification
from tests import cores
from tests.specimens import CUBE, scatter

CONTRACT = {"size": 3, "each": "80%", "mean": "85%"}


def cube(n, seed=0):
    return fibremap.estimate(scatter(CUBE, n, seed), window=CUBE, grid=2, bandwidth=100, inspect=False)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("load")
    return [cores.in_memory(folder, dosage, seed) for seed, dosage in enumerate((35, 34, 36, 24))]


def test_the_simple_rule_judges_the_value_and_the_guarded_one_the_interval(load):
    summary = load[0].summary
    found, (low, high) = summary["dosage"], summary["dosage_interval"]
    for key, limit, simple, guarded in (
        ("min_dosage", 0.999 * low, "pass", "pass"),
        ("min_dosage", 0.999 * found, "pass", "inconclusive"),
        ("min_dosage", 1.001 * found, "fail", "inconclusive"),
        ("min_dosage", 1.001 * high, "fail", "fail"),
        ("max_dosage", 1.001 * found, "pass", "inconclusive"),
        ("max_dosage", 0.999 * low, "fail", "fail"),
    ):
        verdicts = [fibremap.judge(load[0], {key: limit} | rule).verdict for rule in ({"decision_rule": "simple"}, {})]
        assert verdicts == [simple, guarded]


def test_a_reason_says_apart_what_the_specimen_holds_and_what_that_shows_of_the_mix(load):
    (reason,) = fibremap.judge(
        load[0], {"min_dosage": load[0].summary["dosage"] + 0.004, "decision_rule": "simple"}
    ).reasons
    (low, high), (least, most) = reason["specimen_interval"], reason["interval"]
    assert least < 0.95 * low < 0.95 * reason["value"] < 0.95 * high < most
    assert f"{reason['value']:.5g} kg/m³" in reason["text"] or f"{reason['value']:.4g} kg/m³" in reason["text"]
    assert "for the mix" in reason["text"]
    assert "measurement itself reaches past the limit" in reason["remark"]


def test_as_many_more_specimens_as_are_named_settle_it_and_fewer_do_not():
    spec = {"min_intensity": 0.385}
    alike = [cube(400 + k % 2, k) for k in range(9)]
    more = fibremap.judge(alike[0], spec).reasons[0]["more_specimens"]
    assert more + 1 == pytest.approx((1.96 * 20 / 15) ** 2, abs=1)
    assert [fibremap.judge(alike[:n], spec).verdict for n in (more - 1, more + 1)] == ["inconclusive", "pass"]
    assert "over 100 more specimens" in fibremap.judge(alike[0], {"min_intensity": 0.399}).reasons[0]["text"]


def test_the_mean_of_a_lot_has_poissons_interval_or_else_students():
    def interval(counts):
        lot = [cube(n, n) for n in counts]
        return next(r for r in fibremap.judge(lot, {"min_intensity": 0.1}).reasons if "mean_of" in r)["interval"]

    exact = stats.chi2.ppf([0.025, 0.975], [2 * 3000, 2 * 3001]) / 2 / 3000
    assert interval([990, 1000, 1010]) == pytest.approx(exact, abs=0.001)
    assert interval([800, 1000, 1200]) == pytest.approx(stats.t.interval(0.95, 2, 1, 0.2 / np.sqrt(3)), abs=1e-6)


@pytest.mark.parametrize("rule", ["simple", "guarded"])
def test_a_lot_is_held_against_limits_on_each_and_on_the_mean(load, rule):
    def judged(members, minimum, lot=CONTRACT):
        found = fibremap.judge([load[k] for k in members], {"min_dosage": minimum, "decision_rule": rule, "lot": lot})
        return found.verdict, [
            r.get("specimen") or r.get("mean_of") or r["criterion"] for r in found.reasons if r["outcome"] != "pass"
        ]

    assert judged([0, 1, 2], 35) == ("pass", [])
    assert judged([0, 1, 3], 34, {"each": "80%"}) == ("fail", ["core 3.csv"])
    assert judged([0, 1, 2], 40, {"each": "50%", "mean": "100%"}) == ("fail", [3])
    assert judged([0, 1], 35) == ("inconclusive", ["lot.size"])
    assert judged([0, 3], 35) == ("fail", ["lot.size", "core 3.csv"])


def test_a_specimen_of_a_lot_is_held_against_the_limit_on_each(load):
    spec = {"min_dosage": 40, "lot": CONTRACT}
    assert fibremap.judge(load[2], spec).verdict == "pass"
    assert "lacks 2 specimens: it has 1 of 3" in fibremap.judge([load[2]], spec).reasons[0]["text"]
    assert "only the mean of its lot" in fibremap.judge(load[2], spec | {"lot": {"mean": 0.9}}).reasons[0]["text"]


def test_a_good_mean_does_not_hide_a_specimen_that_fails_alone(load):
    assert fibremap.judge(load, {"min_dosage": 29}).specimens["core 3.csv"] == "fail"
    assert fibremap.judge(load, {"min_dosage": 29}).verdict == "fail"
    with pytest.raises(InputError, match="holds one specimen twice"):
        fibremap.judge([load[0], load[1], load[0]], {"min_dosage": 29})


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"min_dosage": 30, "decision_rule": "strict"}, "Choose from 'guarded', 'simple'"),
        ({"min_dosage": 30, "max_dosage": 20}, "nothing could pass"),
        ({"nominal_dosage": 30, "lot": {"each": "80%"}}, "shares of min_dosage, and it has none"),
        ({"min_dosage": 30, "lot": {"each": 80}}, 'lot.each is 80. Give a share.*"20%"'),
        ({"min_dosage": 30, "lot": {"means": 0.8}}, "Did you mean mean"),
        ({"regions": {"a": {"max_zone_volume": 5}}}, "region a has the unknown key 'max_zone_volume'"),
        ({"layers": {"a": {"min_dosage": 5, "numbers": [0]}}}, "Count from 1"),
        ({"planes": {"a": {"where": "x:5"}}}, "plane a asks for nothing"),
    ],
)
def test_a_specification_that_makes_no_sense_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        specification.read(spec)


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ({"types": {"a": {"min_dosage": 30}}}, {"fibre_types": {"a": {"diameter": 1}}}, "min_dosage needs density"),
        ({"max_porosity": "2%"}, {"threshold": 100}, "max_porosity needs a grey scan"),
        ({"regions": {"a": {"min_intensity": 1}}}, {}, "neither it nor the option regions says where"),
    ],
)
def test_a_specification_that_the_options_cannot_serve_is_refused_before_the_input_is_opened(spec, options, message):
    with pytest.raises(InputError, match=message):
        fibremap.estimate("no such file.tif", spec=spec, **options)
