"""Hold a finished result against any specification. Its input is not needed, and the result stays as it is."""

from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from fibremap import pipeline
from fibremap.execution.workspace import DaskWorkspace
from fibremap.export import tables
from fibremap.fibres import Fibres
from fibremap.measurements.criterion import Check, Need
from fibremap.measurements.spec import Spec
from fibremap.parts import measuring
from fibremap.parts.division import Division
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.quality import requirements, specification
from fibremap.quality.checks import Checker
from fibremap.settings import Settings
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import Findings, was_mapped
from ingestion.source import DataSheet, TableSource
from kdecore.errors import InputError

MOST_FIBRES = 5 * 10**6
"""In which a weakest place or plane is looked for again. They are held in memory."""
_COLUMNS = ("centres", "ends", "length", "diameter", "volume", "direction", "weight")


def spec_of_run(result: StoredResult) -> Spec | None:
    recorded = result.record.get("settings", {}).get("spec")
    return specification.read(recorded) if recorded else None


def check_serves(result: StoredResult, spec: Spec) -> None:
    summary = result.summary
    has: dict[Need, bool] = {"density": "dosage" in summary, "pores": "porosity" in summary}
    types = [each["name"] for each in result.record["input"].get("fibre_types", [])]
    parts = {"regions": list(summary.get("regions", ())), "planes": list(summary.get("named_planes", ()))}
    requirements.check_needs(spec, [need for need in has if not has[need]])
    requirements.check_names(spec, types, parts, has_layers="layers" in summary)
    requirements.check_fits(spec, summary["axes"], summary["unit"], summary["measure"])


def checks(result: StoredResult, spec: Spec) -> list[Check]:
    before = spec_of_run(result) or Spec({})
    with tables.on_threads() as space:
        found = (whole := _checker(result, spec, before, space)).checks(spec)
        for name, own in spec.types.items():
            if was_mapped(result.summary):
                of_type = _checker(result.of_type(name), own, before.types.get(name, Spec({})), space).checks(own)
            else:
                of_type = whole.of_no_fibres(own)
            found += [replace(check, fibre_type=name) for check in of_type]
    return found


def _checker(result: StoredResult, spec: Spec, before: Spec, space: DaskWorkspace) -> Checker:
    """What depends on the specification is worked out again, unless the run's own asked for the same."""
    findings: dict[str, Any] = dict(result.summary)
    replicates = result.record.get("settings", {}).get("replicates", 1)

    def is_new(key: str, *limits: str, modifier: str) -> bool:
        differs = any(spec.limits.get(each) != before.limits.get(each) for each in limits)
        return key in spec.limits and (
            differs or key not in before.limits or getattr(spec, modifier) != getattr(before, modifier)
        )

    searched = {
        "weakest_plane": is_new("min_crossings", modifier="load_axis"),
        "least_local": is_new("min_local_ratio", "min_local_ratio", "nominal_intensity", modifier="local_size"),
    }
    if was_mapped(result.summary):
        # An earlier release may not have kept it.
        searched["weakest_plane"] |= "min_crossings" in spec.limits and "weakest_plane" not in findings
        if wanted := [name for name in searched if searched[name]]:
            findings = {key: value for key, value in findings.items() if key not in wanted}
            findings |= pipeline.search_again(
                _fibres(result), _settings(result, spec, replicates), result.summary, wanted
            )
        is_oblique = spec.oblique_load is not None and "orientation" in findings
        if is_oblique and is_new("min_orientation_factor", modifier="load_axis"):
            whole = Division.into_layers(result.window, findings["axes"], findings["unit"], {"axis": "x", "n": 1})
            (own,) = measuring.entries(StoredFibres.of(result), whole, space, spec.oblique_load)
            along = {key: value for key, value in own["orientation"].items() if key.startswith("factor_along_load")}
            findings["orientation"] = findings["orientation"] | along
    return Checker(cast(Findings, findings), partial(StoredFibres.of, result), space.branch, replicates)


def _fibres(result: StoredResult) -> Fibres:
    stored, scan = StoredFibres.of(result), result.record["input"]
    are_single = not (result.summary.get("n_estimated") or result.summary.get("n_merged"))
    if len(stored) > MOST_FIBRES or stored.is_projected or not are_single:
        raise InputError(
            f"Its weakest place or plane can be looked for again only among up to {MOST_FIBRES:,} single fibres, "
            "and in no projection. Map the specimen again with this specification."
        )
    rows = stored.rows(slice(None), _COLUMNS)
    sheet = next((each for each in scan.get("fibre_types", []) if each["name"] == result.fibre_type), None)
    diameter, length = (sheet[key] if sheet else scan.get(f"fibre_{key}") for key in ("diameter", "length"))
    source = TableSource(
        name=result.summary["name"],
        sheet=DataSheet(diameter, length),
        resolution=float(np.max(scan.get("voxel_size", scan.get("resolution", 0)))),
        lengths_assumed=scan.get("lengths_assumed", False),
    )
    return Fibres(rows.pop("centres"), result.summary["unit"], (), source, rows)


def _settings(result: StoredResult, spec: Spec, replicates: int) -> Settings:
    summary = result.summary
    given = summary.get("aggregate", {}).get("size") or result.record.get("settings", {}).get("aggregate_size")
    return Settings(
        window=result.window,
        measure=summary["measure"],
        replicates=replicates,
        alpha=summary["alpha"],
        aggregate_size=given,
        grid=2,
        spec=spec,
    )
