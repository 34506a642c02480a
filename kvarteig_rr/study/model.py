"""What a study needs of a flow."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.continuation.correctors import Corrector, RegionCorrector, team_for
from kvarteig_rr.core.regions import Query, Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.mesh import SLOWEST_WAVE, Scales
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.waves import Question, Spatial, Temporal

BACKFLOW = 0.01  # of the top speed; less is the noise of a table


class Path(NamedTuple):
    """The question at each value of a parameter, which runs between two ``ends``."""

    at: Callable[[float], Spatial]
    ends: tuple[float, float]


class Survey(NamedTuple):
    """A first look, which proves nothing.

    Attributes
    ----------
    modes
        About the values of the leading mode, and of any others that were seen to grow.
    region
        A default one, around the leading mode or where one would be expected.
    """

    modes: Array
    region: Region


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
    speeds
        The least and the largest U.
    shear
        The largest gradient of the velocity; half of it bounds the growth in time.
    skewed
        Whether the flow has a spanwise component.
    travels
        False for a section's model of α = 0, which is no case of its quartic.
    """

    name: str
    walls: str
    n: Any
    order: int
    speed: float
    speeds: tuple[float, float]
    shear: float
    skewed = False
    travels = True

    @abstractmethod
    def quartic(self, at: Spatial, rows: range) -> list[Any]:
        """These rows of the five coefficients, which are linear in ω. Sweeps call this often."""

    @property
    @abstractmethod
    def finer(self) -> "FlowModel":
        """The model against which the resolution is checked."""

    @abstractmethod
    def survey(self, at: Question) -> Survey:
        """On one rank."""

    @abstractmethod
    def grid(self, y: object, z: object) -> tuple[Array, ...]:
        """The caller's points for the shapes, checked; the default ones for None."""

    @abstractmethod
    def shapes(
        self, solution: Solution, at: Question, grid: tuple[Array, ...], first_row: int, team: Team
    ) -> dict[str, Any]:
        """The fields of `Modes` that live on the grid, from each rank's rows of the vectors."""

    @property
    def slowest(self) -> float:
        """The least U, as a share of ``speed``."""
        return float(min(np.array(self.speeds) / self.speed))

    @property
    def has_backflow(self) -> bool:
        return self.slowest < -BACKFLOW

    @property
    def affordable(self) -> "FlowModel":
        """A model that is small enough for repeated side solves on one rank."""
        return self

    @property
    def balanced(self) -> "FlowModel":
        """With as few more functions as let it split into all its parts."""
        return self

    def parts(self, at: Question) -> "Iterator[FlowModel]":
        """The problems of their own into which this one splits."""
        yield self

    def whole_vectors(self, vectors: Array, comm: Any) -> Array:
        """This rank's rows of a part's vectors, as those of the whole problem's."""
        return vectors

    def finer_start(self, vectors: Array, at: Question, comm: Any) -> Array | None:
        """This rank's rows of the same shapes in the finer model, if that saves a search."""
        return None

    def grown(self, values: Array, drift: Array, at: Question) -> "FlowModel | None":
        """A larger model, if some value needs one and there is room for it."""
        return None

    def release(self) -> None:  # noqa: B027
        """Free the matrices that are kept."""

    def carried(self, at: Temporal) -> Array:
        """The least and the largest αU + βW."""
        return np.sort(at.alpha.real * np.array(self.speeds))

    def is_discrete(self, values: Array, at: Question) -> Array:
        """Which values stand for modes, and not for a piece of the continuous spectrum."""
        return np.ones(len(values), bool)

    def refitted(self, values: Array, region: Region, at: Question) -> "FlowModel | None":
        """A model that suits the region's modes, if ``values`` show that this one does not."""
        return None

    def corrector(
        self, path: Path, means: Means | None = None
    ) -> AbstractContextManager[Corrector]:
        """What finds the modes along a path. Every rank gets all of them."""
        return RegionCorrector(lambda p: self.coefficients(path.at(p)))

    def solve(
        self, workspace: Workspace, at: Question, query: Query, comm: Any = None, **options: Any
    ) -> Solution:
        coeffs = team_for(comm).together(lambda: self.coefficients(at, comm))
        return workspace.solve(distributed(coeffs, comm), query, **options)

    def coefficients(self, at: Question, comm: Any = None) -> list[Any]:
        """This rank's rows of the polynomial in α or in ω."""
        return at.polynomial(lambda spatial: self.quartic(spatial, self.rows(comm)))

    def rows(self, comm: Any) -> range:
        return own_rows(self.order, comm)


def own_rows(order: int, comm: Any) -> range:
    if comm is None:
        return range(order)
    from kvarteig_rr.bindings.petsc import my_rows

    return my_rows(order, comm)


def distributed(rows: Sequence[Any], comm: Any) -> list[Any]:
    """The matrices of which each rank has these rows."""
    if comm is None:
        return list(rows)
    from kvarteig_rr.bindings.petsc import LocalRows

    return [LocalRows(part, comm) for part in rows]


def scales_of(speed: float, questions: Sequence[Question]) -> Scales:
    """A given wavenumber counts as the frequency of the slowest wave that has it."""
    reynolds, given, beta = zip(*questions, strict=True)
    unit = 1 if isinstance(questions[0], Spatial) else SLOWEST_WAVE * speed
    return Scales.of(reynolds, unit * np.array(given), beta)
