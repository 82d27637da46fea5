import dataclasses
import re
from pathlib import Path

import pytest

import fibremap
from fibremap.batch import settings_files
from fibremap.cli import app, flags
from fibremap.settings import OPTIONS, Settings
from ingestion.declaring import option
from ingestion.files.location import Location


def from_flags(*words):
    return flags.given(app.parse_args(["run", "a.csv", *words], exit_on_error=False)[1].kwargs.get("flags"))


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Settings)])
def test_every_option_has_a_flag_and_is_described(name):
    flag = f"--{name.replace('_', '-')}"
    (argument,) = (each for each in app["run"].assemble_argument_collection() if flag in each.names)
    assert argument.parameter.help.startswith(OPTIONS[name].help)
    assert f"\n{name}\n    {OPTIONS[name].help[:20]}" in fibremap.run.__doc__
    page = (Path(__file__).parents[2] / "docs/reference/options.md").read_text(encoding="utf-8")
    assert re.search(rf"(?m)^\| [^|]*`{name}`", page)


def test_flags_a_settings_file_and_keywords_give_the_same_settings(tmp_path):
    keywords = {"voxel_size": "20um", "separate": False, "method": "abramson", "power": -0.3, "grid": 9, "threshold": 7}
    words = ["--voxel-size", "20um", "--no-separate", "--method", "abramson", "--power", "-0.3", "--grid", "9"]
    text = 'voxel_size = "20um"\nseparate = false\nmethod = "abramson"\npower = -0.3\ngrid = 9\nthreshold = 7'
    (tmp_path / "a.toml").write_text(text)
    in_file = settings_files.read(Location.of(tmp_path / "a.toml"))
    assert Settings.of(from_flags(*words, "--threshold", "7")) == Settings.of(in_file) == Settings.of(keywords)
    assert Settings.of(Settings.of(keywords).record()) == Settings.of(keywords)


def test_a_path_in_an_option_is_made_absolute_and_a_word_is_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("auto", "threads", "cylinder", "a.toml"):
        (tmp_path / name).touch()
    assert from_flags("--window", "auto", "--scheduler", "threads") == {"window": "auto", "scheduler": "threads"}
    paths = {"window": str(tmp_path / "cylinder"), "spec": str(tmp_path / "a.toml")}
    assert from_flags("--window", "cylinder", "--spec", "a.toml") == paths


@pytest.mark.parametrize(
    ("window", "named"),
    [('"box:0,0,1,1"', []), ('"m.tif"', ["m.tif"]), ('{source = "m.tif", origin = [1, 2]}', ["m.tif"])],
)
def test_a_settings_file_names_files_beside_it(tmp_path, window, named):
    (tmp_path / "a.toml").write_text(f'window = {window}\nspec = "b.toml"\nscheduler = "tcp://127.0.0.1:1"')
    options = settings_files.read(Location.of(tmp_path / "a.toml"))
    assert settings_files.named_files(options) == [Location.of(tmp_path / name) for name in (*named, "b.toml")]
    assert options["scheduler"] == "tcp://127.0.0.1:1"


def test_any_option_that_names_a_file_counts_by_its_content(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Later(Settings):
        gain: str | None = option(None, "Map", "A file, or none.", names_file=lambda text: text != "none")

    def content(gain):
        return Later(gain=gain).content(lambda url: Path(url).read_text())

    (tmp_path / "a").write_text("1.5")
    assert [content(gain) for gain in (None, "none", tmp_path / "a")] == [{}, {"gain": "none"}, {"gain": "1.5"}]
