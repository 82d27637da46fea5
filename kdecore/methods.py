"""The methods by name. A new one is a file in `selectors` and a line here."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from kdecore.arrays import Array
from kdecore.bandwidths.base import EDGES, Bandwidths, Request, Step
from kdecore.bandwidths.plugin import SCHEDULES
from kdecore.errors import InputError
from kdecore.kernels import families
from kdecore.kernels.families import Boundary, Kernel, Spherical
from kdecore.patterns.pattern import Pattern
from kdecore.selectors import abramson, beta, checked_global, cvl, local_plugin, thesis
from kdecore.windows import Box, Window


def _stay_global(pattern: Pattern, request: Request, overall: Bandwidths) -> Bandwidths:
    return overall


@dataclass(frozen=True)
class Method:
    select_global: Callable[[Pattern, Request], Bandwidths]
    select_local: Callable[[Pattern, Request, Bandwidths], Bandwidths] = _stay_global
    edges: tuple[str, ...] = ("global", "none", "mass")
    """The edge corrections that it can have, its own first."""
    kernel: Kernel | None = None
    """If it has its own."""
    spherical: bool = True
    may_be_fixed: bool = True
    """Whether a user's bandwidth may stand in for its own."""


METHODS = {
    "local": Method(
        local_plugin.select_global, local_plugin.select_local, ("global",), spherical=False, may_be_fixed=False
    ),
    "global": Method(checked_global.select),
    "lo-local": Method(
        thesis.select_global, thesis.select_local, ("none", "global"), spherical=False, may_be_fixed=False
    ),
    "lo-global": Method(thesis.select_global, edges=("none", "global", "mass")),
    "cvl": Method(cvl.select, edges=("mass", "none", "global"), may_be_fixed=False),
    "abramson": Method(cvl.select, abramson.select, ("mass", "none", "global"), may_be_fixed=False),
    "beta": Method(beta.select, edges=("none",), kernel=Boundary("beta")),
    "modified-beta": Method(beta.select, edges=("none",), kernel=Boundary("modified-beta", modified=True)),
}


@dataclass(frozen=True)
class Plan:
    """A method with its options, checked."""

    name: str
    inflation: str = "standard"
    kernel: str | None = None
    edge: str | None = None
    power: float | None = None

    def __post_init__(self) -> None:
        if self.name not in METHODS or (2, self.inflation) not in SCHEDULES:
            raise InputError(f"Choose a method from {', '.join(METHODS)}, and standard or balanced inflation.")
        method, kernel = METHODS[self.name], families.named(self.kernel or "quartic")
        if self.kernel and (method.kernel or (isinstance(kernel, Spherical) and not method.spherical)):
            raise InputError(
                f"Method {self.name!r} cannot have the kernel {self.kernel!r}. Leave kernel out, or choose method "
                "'global'."
            )
        if self.edge is not None and self.edge not in method.edges:
            raise InputError(
                f"edge is {self.edge!r}. Method {self.name!r} can have "
                f"{' or '.join(e for e in EDGES if e in method.edges)}."
            )
        if self.power is not None and not (self.name == "abramson" and -1 <= self.power <= 0):
            raise InputError(
                f"power is {self.power!r}. It is for method 'abramson', from -1 to 0; the default is -0.5."
            )

    def check_window(self, window: Window) -> None:
        if METHODS[self.name].kernel and not isinstance(window, Box):
            kind = window.describe()["kind"]
            raise InputError(
                f"Method {self.name!r} needs a box along the axes, and the window is a {kind}. Give a Box, or use "
                "'local'."
            )

    def request(self, d: int) -> Request:
        kernel = METHODS[self.name].kernel or families.named(self.kernel or "quartic")
        return Request(SCHEDULES[d, self.inflation], kernel, -0.5 if self.power is None else self.power)

    def overall(self, pattern: Pattern) -> Bandwidths:
        return METHODS[self.name].select_global(pattern, self.request(pattern.d))

    def finished(self, pattern: Pattern, overall: Bandwidths) -> Bandwidths:
        return self._with_kernel_and_edge(METHODS[self.name].select_local(pattern, self.request(pattern.d), overall))

    def fixed(self, given: Array) -> Bandwidths:
        """From bandwidths on the unit cube, in the kernel's own measure."""
        h = self.request(len(given)).kernel.internal(given)
        return self._with_kernel_and_edge(Bandwidths(h, (Step("fixed", h),)))

    def _with_kernel_and_edge(self, chosen: Bandwidths) -> Bandwidths:
        edge = self.edge or METHODS[self.name].edges[0]
        # Whoever names an edge correction gets the textbook estimate, which need not integrate to N.
        return replace(
            chosen,
            kernel=self.request(len(chosen.overall)).kernel,
            edge=edge,
            scaled=edge == "global" and not self.edge,
        )
