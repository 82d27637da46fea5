"""The benchmarks take hours, so the tests run none. They do notice one that names something that is gone."""

from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_every_benchmark_can_be_imported():
    paths = [path.relative_to(ROOT) for path in ROOT.glob("benchmarks/**/*.py") if path.stem != "__init__"]
    modules = [import_module(".".join(path.with_suffix("").parts)) for path in paths]
    assert "benchmarks.speed.memory" in [module.__name__ for module in modules]
