"""Put the stages' figures together, and judge them."""

from fibremap.quality import verdict
from fibremap.quality.specification import Spec
from fibremap.stages.bandwidths import Chosen
from fibremap.stages.evaluate import Mapped
from fibremap.stages.inspect.planes import Crossed
from fibremap.stages.inspect.stage import Inspected
from fibremap.stages.margins import Margins
from fibremap.stages.orient import Oriented
from fibremap.stages.read import ReadFibres
from fibremap.stages.weigh.stage import Weighed
from fibremap.stages.window.find import Located
from fibremap.stages.window.pores import Porous
from fibremap.summary import keys


def summarise(
    spec: Spec | None,
    read: ReadFibres,
    located: Located,
    porous: Porous,
    weighed: Weighed,
    chosen: Chosen,
    mapped: Mapped,
    doubted: Margins,
    crossed: Crossed,
    oriented: Oriented,
    inspected: Inspected,
) -> keys.Summary:
    figures: keys.Figures = {
        **read.figures,
        **located.figures,
        **porous.figures,
        **weighed.figures,
        **mapped.figures,
        **doubted.figures,
        **crossed.figures,
        **oriented.figures,
        **inspected.figures,
    }
    if read.estimated:  # the window has counted cells of a mask
        figures["n_inside"], figures["n_outside"] = read.estimated, 0
    outcome, reasons = verdict.judge(spec, figures) if spec else (None, [])
    # A table gathers its warnings as it is read, so a stage that is tried again can give one twice.
    warnings = (
        warning for part in (read, located, weighed, chosen, mapped, doubted, inspected) for warning in part.warnings
    )
    return {**figures, "verdict": outcome, "reasons": reasons, "warnings": list(dict.fromkeys(warnings))}
