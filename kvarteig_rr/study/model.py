"""What a study needs of a flow."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.continuation.correctors import Corrector, RegionCorrector, team_for
from kvarteig_rr.core.regions import Query, Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.mesh import SLOWEST_WAVE, Scales
from kvarteig_rr.study.waves import Question, Spatial

Path = Callable[[float], Question]


class FlowModel(ABC):
    """A flow on one fixed basis, so that eigenvectors carry over between parameter values.

    Attributes
    ----------
    name, walls, n
        As `Modes` reports them.
    order
        The number of unknowns.
    speed
        The U of largest modulus, whose sign says which way is downstream.
    shear
        The largest gradient of the velocity; half of it bounds the growth in time.
    skewed
        Whether the flow has a spanwise component.
    """

    name: str
    walls: str
    n: Any
    order: int
    speed: float
    shear: float
    skewed = False

    @abstractmethod
    def quartic(self, at: Spatial, rows: range) -> list[Any]:
        """These rows of the five coefficients, which are linear in ω. Sweeps call this often."""

    @property
    @abstractmethod
    def finer(self) -> "FlowModel":
        """The model against which the resolution is checked."""

    @abstractmethod
    def survey(self, at: Question) -> tuple[complex | None, Region]:
        """About the leading mode's value, None if there is none, and a default region for it."""

    @abstractmethod
    def grid(self, y: object, z: object) -> tuple[Array, ...]:
        """The caller's points for the shapes, checked; the default ones for None."""

    @abstractmethod
    def shapes(
        self, solution: Solution, at: Question, grid: tuple[Array, ...], first_row: int, team: Team
    ) -> dict[str, Any]:
        """The fields of `Modes` that live on the grid, from each rank's rows of the vectors."""

    @abstractmethod
    def fingerprint(self) -> dict[str, Any]:
        """What a checkpoint's flow must share with the one that resumes it."""

    @property
    def affordable(self) -> "FlowModel":
        """A model that is small enough for repeated side solves on one rank."""
        return self

    def is_discrete(self, values: Array, at: Question) -> Array:
        """Which values stand for modes, and not for a piece of the continuous spectrum."""
        return np.ones(len(values), bool)

    def refitted(self, values: Array, region: Region, at: Question) -> "FlowModel | None":
        """A model that suits the region's modes, if ``values`` show that this one does not."""
        return None

    def corrector(self, path: Path) -> AbstractContextManager[Corrector]:
        """What finds the modes along a path, on one rank."""
        return RegionCorrector(lambda p: self.coefficients(path(p)))

    def solve(
        self, workspace: Workspace, at: Question, query: Query, comm: Any = None, **options: Any
    ) -> Solution:
        coeffs = team_for(comm).together(lambda: self.coefficients(at, comm))
        if comm is not None:
            from kvarteig_rr.bindings.petsc import LocalRows

            coeffs = [LocalRows(c, comm) for c in coeffs]
        return workspace.solve(coeffs, query, **options)

    def coefficients(self, at: Question, comm: Any = None) -> list[Any]:
        """This rank's rows of the polynomial in α or in ω."""
        return at.polynomial(lambda spatial: self.quartic(spatial, self.rows(comm)))

    def rows(self, comm: Any) -> range:
        if comm is None:
            return range(self.order)
        from kvarteig_rr.bindings.petsc import my_rows

        return my_rows(self.order, comm)


def scales_of(speed: float, questions: Sequence[Question]) -> Scales:
    """A given wavenumber counts as the frequency of the slowest wave that has it."""
    reynolds, given, beta = zip(*questions, strict=True)
    unit = 1 if isinstance(questions[0], Spatial) else SLOWEST_WAVE * speed
    return Scales.of(reynolds, unit * np.array(given), beta)
