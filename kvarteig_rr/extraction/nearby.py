"""kvarteig for medium projections: it spends its work where the region is."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
import scipy.linalg as sla

from kvarteig_rr.bindings.dense import DenseProblem
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.spectrum import Spectrum
from kvarteig_rr.core.types import Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.dense.guided import ShortfallError, guided_spectrum
from kvarteig_rr.extraction.doubts import largest_modulus
from kvarteig_rr.extraction.search import GOAL, PER_VALUE, ROOM, search
from kvarteig_rr.extraction.solver import Solver
from kvarteig_rr.krylov.blocks import RandomVectors
from kvarteig_rr.krylov.shift import TURN, Factorizer, Shift

MEDIUM = 200  # the order d·m from which the Schur form is most of kvarteig's time
SEARCHED, REAL_SEARCHED = 300, 360  # and that from which a search beats it, or a real one
OFFSET = 0.0213  # radii from the center, where people like to put an eigenvalue


def aimed(solver: Solver, region: Region, outside: int | None) -> Solver:
    """A `NearbySolver` in place of kvarteig. Any other solver stays as it is."""
    return NearbySolver(region, outside) if solver is kvarteig else solver


class NearbySolver:
    """A `Solver` that gives the region's values, and at least the ``outside`` nearest others.

    For None it gives all. It tries a search, then the Schur form at a shift in the region, and then
    the whole of kvarteig, until the measured errors are small.
    """

    def __init__(self, region: Region, outside: int | None) -> None:
        self._region = region
        self._outside = outside
        self._inside = 0  # the values that the last projection had in the region
        self._steps = 0  # and the steps that finding them took

    def __call__(
        self,
        coeffs: Sequence[Array],
        *,
        select: Callable[[Array], Array],
        rank_tol: float | None = None,
        norms: Sequence[float] | None = None,
    ) -> Spectrum:
        order = (len(coeffs) - 1) * len(coeffs[0])
        modulus = largest_modulus(self._region)
        for find in self._finders(order, real=not np.iscomplexobj(coeffs[0])):
            with suppress(ShortfallError, SingularShiftError, np.linalg.LinAlgError):
                spectrum = guided_spectrum(
                    coeffs, find, modulus, rank_tol=rank_tol, norms=norms, select=select
                )
                break
        else:
            spectrum = kvarteig(coeffs, left=False, rank_tol=rank_tol, norms=norms, select=select)
        values = spectrum.values
        self._inside = int(self._region.contains(values[np.isfinite(values) & (values != 0)]).sum())
        return spectrum

    def _finders(
        self, order: int, *, real: bool
    ) -> Iterator[Callable[[Array], tuple[Array, Array]]]:
        if order < MEDIUM:
            return
        if self._outside is not None and order >= (REAL_SEARCHED if real else SEARCHED):
            wanted = self._inside + self._outside
            if PER_VALUE * wanted < ROOM * order:
                yield partial(self._searched, self._outside)
        yield self._all

    def _searched(self, outside: int, coeffs: Array) -> tuple[Array, Array]:
        box = self._region.box
        on_axis = box.lower_left.imag <= 0 <= box.upper_right.imag
        steps, self._steps = self._steps, 0
        with self._shift(coeffs, real=on_axis) as shift:
            found = search(shift, self._region, outside, steps)
        self._steps = found.steps
        values = found.ritz.values
        if np.iscomplexobj(coeffs):
            return values, found.right
        if not on_axis:  # a real guard has come through complex arithmetic
            values = np.where(abs(values.imag) <= found.ritz.radii, values.real, values)
        kept = values.imag * (1 if on_axis else box.center.imag) >= 0
        return values[kept], found.right[:, kept]

    def _all(self, coeffs: Array) -> tuple[Array, Array]:
        """By the QR algorithm on the matrix of S, with right vectors only."""
        n = coeffs.shape[1]
        with self._shift(coeffs, real=True) as shift:
            terms = np.hstack(list(np.tensordot(-shift.taylor.T, coeffs[1:], 1)))
            matrix = np.eye(terms.shape[1], k=-n, dtype=terms.dtype, order="F")
            matrix[:n] = shift.solve(terms)
        if not np.isfinite(matrix[:n]).all():
            raise ShortfallError
        thetas, blocks = sla.eig(matrix, overwrite_a=True, check_finite=False)
        kept = thetas.imag >= 0 if shift.real else np.ones(len(thetas), bool)
        right = np.where(abs(thetas) > 1, blocks[:n], blocks[-n:])  # the longest block
        return shift.point + shift.unit / thetas[kept], right[:, kept]

    @contextmanager
    def _shift(self, coeffs: Array, *, real: bool) -> Iterator[Shift]:
        """Beside the region's center; on the real axis if ``real`` and the data is."""
        if not (coeffs.size and np.isfinite(coeffs).all()):
            raise ShortfallError
        problem = DenseProblem(coeffs)
        hull = self._region.hull
        point, unit = hull.center + OFFSET * hull.radius * TURN, hull.radius
        if real and problem.real:
            point, unit = point.real, unit + abs(point.imag)
        with Factorizer(problem, RandomVectors(problem, 0), GOAL).at(point, unit) as shift:
            if shift is None:
                raise ShortfallError
            yield shift
