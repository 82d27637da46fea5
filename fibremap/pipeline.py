"""The whole job. The client, the command line and the flows all come through here."""

import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from fibremap.execution import compiling
from fibremap.execution.progress import Progress
from fibremap.fibres import Fibres
from fibremap.job import opening
from fibremap.job.context import Job
from fibremap.measurements.uncertainty.budget import Budget, systematic
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.specimen.air import Pores
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.specimen import Specimen
from fibremap.stages import few_fibres, judge, parts, types
from fibremap.stages.inspect.planes import look_for_planes
from fibremap.stages.inspect.sound import model_sound
from fibremap.stages.inspect.stage import inspect, least_local, search_zones
from fibremap.stages.maps.against_sound import map_against_sound
from fibremap.stages.maps.bandwidths import choose_global, choose_local
from fibremap.stages.maps.binning import bin_fibres
from fibremap.stages.maps.evaluate import evaluate
from fibremap.stages.maps.project import project
from fibremap.stages.orient import orient
from fibremap.stages.publish import publish
from fibremap.stages.read import read_fibres
from fibremap.stages.summarise import Analysed, summarise, whole_of
from fibremap.stages.totals import add_up_fibres
from fibremap.stages.window.find import find_window
from fibremap.stages.window.pores import map_pores
from fibremap.summary.formatting import plural
from fibremap.summary.keys import Summary
from ingestion.files.location import Location
from ingestion.source import InputFibres
from kdecore.errors import InputError

Value = TypeVar("Value")
_Needs = ParamSpec("_Needs")


def _stages(stage: "_Stage") -> None:
    judge.check_input(stage.job)
    read = stage("Read the fibres", read_fibres)
    if not isinstance(read, FibreSet):
        few = stage("Measure the few fibres", few_fibres.measure, read)
        summary = _judged(stage, few.specimen, few.summary, few.budget, {})
        stage("Publish", publish, few.specimen, summary, few.budget, [], None)
        return
    specimen = stage("Find the outline", find_window, read)
    judge.check_places(stage.job, specimen)
    pores = stage("Map the pores", map_pores, specimen)
    asked = parts.asked_for(stage.job.settings, specimen)
    of_types = {}
    for number, each in enumerate(specimen.source.sheet.types):
        own = _Stage(types.job_for(stage.job, specimen, number), stage.around, f" (type {number + 1})")
        of_types[each.name] = _analysed(own, own("Set apart", types.set_apart, specimen, number), None, asked, {})
    found = _analysed(stage, specimen, pores, asked, of_types)
    stage("Map the projections", project, found.binned)
    stage("Publish", publish, specimen, found.summary, found.whole.budget, found.mapped.history, found.thickness)


def _analysed(
    stage: "_Stage", specimen: Specimen, pores: Pores | None, asked: parts.Asked, of_types: Mapping[str, Analysed]
) -> Analysed:
    wholes = [each.whole for each in of_types.values()]
    summaries = {name: each.summary for name, each in of_types.items()}
    counted = stage("Add up the fibres", add_up_fibres, specimen, [each.totals for each in wholes])
    binned = stage("Bin", bin_fibres, specimen, counted)
    overall = stage("Choose global bandwidths", choose_global, binned)
    bandwidths = stage("Choose local bandwidths", choose_local, binned, overall)
    mapped = stage("Evaluate", evaluate, specimen, counted, binned, bandwidths)
    oriented = stage("Measure orientation", orient, specimen, counted, binned)
    sound = stage("Allow for walls and stones", model_sound, specimen, counted, binned)
    searched = stage("Search for zones", search_zones, specimen, sound)
    if (cast := sound.tested if sound.tested.wall else sound.mapped).wall:
        needs = cast.even, cast.test.level, binned.fixed, specimen.grid.dims
        stage("Map against a sound specimen", map_against_sound, *needs)
        if stage.job.settings.inspect and all(zone.rich for zone in searched.zones.found):
            mapped = mapped.with_only_a_skin_empty()
    whole = whole_of(stage.job, specimen, pores, counted, sound, mapped, oriented, wholes)
    inspected = stage("Inspect", inspect, whole, sound, searched)
    planes = stage("Look for planes", look_for_planes, specimen, counted, binned, sound, inspected.entries["zones"])
    summary = summarise(whole, counted, mapped, oriented, inspected, planes, summaries)
    summary, thickness = stage("Measure the parts", parts.measure, whole, summary, asked)
    return Analysed(whole, binned, mapped, _judged(stage, specimen, summary, whole.budget, summaries), thickness)


def _judged(
    stage: "_Stage", specimen: Specimen, summary: Summary, budget: Budget, types: Mapping[str, Summary]
) -> Summary:
    return (
        stage("Judge", judge.judge, specimen, summary, budget.record(), types) if stage.job.settings.spec else summary
    )


class Around(Protocol):
    """Runs the `work` of one stage: as a Prefect task, say, or under a stopwatch. It may run it again after a fault."""

    def __call__(self, title: str, job: Job, work: Callable[[], Value], /) -> Value: ...


def _directly(title: str, job: Job, work: Callable[[], Value]) -> Value:
    return work()


@dataclass(frozen=True)
class _Stage:
    """Calls a stage with the job, and with the values of the stages that feed it."""

    job: Job
    around: Around
    suffix: str = ""

    def __call__(
        self, title: str, stage: Callable[Concatenate[Job, _Needs], Value], *args: _Needs.args, **kwargs: _Needs.kwargs
    ) -> Value:
        title += self.suffix
        with self.job.space.progress.stage(title):
            return self.around(title, self.job, partial(stage, self.job, *args, **kwargs))


def execute(
    given: object,
    out: Location | None,
    settings: Settings,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    around: Around = _directly,
) -> Result:
    """Run every stage. With no `out`, the result stays in memory."""
    judge.check_options(settings)
    progress = progress or Progress()
    with (
        compiling.watched(progress, settings.workers),
        opening.for_store(given, out, settings, progress, overwrite=overwrite)
        if out
        else opening.in_memory(given, settings, progress) as job,
    ):
        _stages(_Stage(job, around))
        return Result(job.finished())


@contextmanager
def as_far_as_the_window(given: object, settings: Settings) -> Iterator[Specimen]:
    """The first two stages, in a temporary folder."""
    settings = replace(settings, grid=2, spacing=None)
    with (
        tempfile.TemporaryDirectory(prefix="fibremap-") as folder,
        opening.for_store(given, Location.of(folder) / "look", settings, Progress(), overwrite=False) as job,
    ):
        yield find_window(job, _enough(read_fibres(job)))


def _enough(read: FibreSet | InputFibres) -> FibreSet:
    if not isinstance(read, FibreSet):
        raise InputError(
            f"{read.source.name} shows {plural(len(read.fibres), 'fibre')}, which is too few to map. `fibremap run` "
            "still gives its dosage and a verdict."
        )
    return read


def search_again(fibres: Fibres, settings: Settings, summary: Summary, wanted: Collection[str]) -> dict[str, Any]:
    """For the fibres of a finished result: its `weakest_plane` or its `least_local`, by another specification."""
    assert settings.spec
    with opening.in_memory(fibres, settings, Progress()) as job:
        specimen = find_window(job, _enough(read_fibres(job)))
        counted = add_up_fibres(job, specimen)
        sound, found = model_sound(job, specimen, counted, binned := bin_fibres(job, specimen, counted)), {}
        if "weakest_plane" in wanted:
            entries = look_for_planes(job, specimen, counted, binned, sound, summary["zones"]).entries
            found = {key: value for key, value in entries.items() if key != "planes"}
        if "least_local" in wanted:
            mean, factors = summary["mean_intensity"], systematic(summary, summary["measure"])
            found["least_local"] = least_local(settings.spec, sound.mapped, mean, factors, settings.alpha)
        return found
