"""How often each decision rule is wrong, for one core and for a lot of three.

python -m benchmarks.verdicts [CORES]

The minimum is 30 kg/m³. Cores are drawn from mixes with other dosages, and lots at random from those cores.
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import fibremap
from benchmarks.dosage import STEEL, Specimen
from fibremap import Cylinder
from fibremap.simulation.casting import Mix

MINIMUM, SHARES, LOTS = 30, (0.7, 0.85, 0.95, 1.05, 1.15, 1.3), 400
CORE = Specimen(Mix(35, 0.55, 0, "hooked", solid=False), Cylinder((0, 0, 0), (0, 0, 100), 50))
CONTRACT = {"lot": {"each": "80%", "mean": "85%"}}


def core(dosage: float, seed: int, folder: Path) -> fibremap.Result:
    """A core is a sample of its mix, so the body that it is sawn from holds more or fewer fibres by chance."""
    specimen = replace(CORE, mix=replace(CORE.mix, fraction=2 * dosage / STEEL))
    lines = specimen.lines(seed)
    table, _ = specimen.write(lines[np.random.default_rng([seed, 1]).random(len(lines)) < 1 / 2], folder)
    return fibremap.estimate(table, density=STEEL, grid=2, bandwidth=1000, inspect=False)


def rates(lots: list, spec: dict) -> str:
    verdicts = [fibremap.judge(lot, {"min_dosage": MINIMUM} | spec).verdict for lot in lots]
    return " / ".join(f"{100 * verdicts.count(each) / len(lots):.0f}" for each in ("pass", "fail"))


def main(count: int, folder: Path) -> None:
    rows: dict[str, list[str]] = {}
    for k, share in enumerate(SHARES):
        cores, rng = (
            [core(share * MINIMUM, k * count + seed, folder) for seed in range(count)],
            np.random.default_rng(k),
        )
        threes = [[cores[i] for i in rng.choice(count, 3, replace=False)] for _ in range(LOTS)]
        for rule in ("guarded", "simple"):
            for name, lots, spec in (
                ("one", cores, {}),
                ("three", threes, {}),
                ("three, by 80 and 85 %", threes, CONTRACT),
            ):
                rows.setdefault(f"{rule} | {name}", []).append(rates(lots, spec | {"decision_rule": rule}))
    print(f"| rule | cores | {' | '.join(f'{share:.0%}' for share in SHARES)} |\n{'|---' * (len(SHARES) + 2)}|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 200, Path(scratch))
