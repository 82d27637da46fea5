"""The methods by name. A new one is a file in `selectors` and a line here."""

from collections.abc import Callable
from dataclasses import dataclass

from kdecore.pattern import Pattern
from kdecore.plugin import Schedule
from kdecore.selectors import checked_global, integrated_local, thesis
from kdecore.selectors.base import Bandwidths


def _stay_global(pattern: Pattern, schedule: Schedule, overall: Bandwidths) -> Bandwidths:
    return overall


@dataclass(frozen=True)
class Method:
    select_global: Callable[[Pattern, Schedule], Bandwidths]
    select_local: Callable[[Pattern, Schedule, Bandwidths], Bandwidths] = _stay_global


METHODS = {
    "local": Method(checked_global.select, integrated_local.select),
    "global": Method(checked_global.select),
    "lo-local": Method(thesis.select_global, thesis.select_local),
    "lo-global": Method(thesis.select_global),
}
