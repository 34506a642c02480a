"""Rayleigh–Ritz extraction with locking and purging, for anyone's subspace iteration."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.regions import Region, require_region
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import require_count
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.dense.validation import reference_norms, stack
from kvarteig_rr.extraction import doubts
from kvarteig_rr.extraction.completion import completions
from kvarteig_rr.extraction.events import Event, Hook, fire
from kvarteig_rr.extraction.nearby import aimed
from kvarteig_rr.extraction.ritz import Ritz
from kvarteig_rr.extraction.solver import Solver, call_solver, projection_rank_tol, solve_projection
from kvarteig_rr.extraction.tracking import Calls, Record, Stalls, partners

TOL = 1e-12  # the default; well above rounding, so that ill-conditioned pairs reach it too
NEAR = 0.2  # radii outside the region within which the dense solver still refines a pair
SAME_VALUE = 1e-3  # radii that a locked value may move, as a defective one does, and be itself
SAME_PAIR = 0.1  # radii that an unconverged value may move in a growing basis, and be itself
ZERO_WAIT = 0.25  # what a call counts while the basis grows: a false zero does not leave by itself
SPURIOUS_ERROR = 1e-4  # a pair that stalls below this is a true one held back, so it stays active


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """A partition of the Ritz pairs.

    Attributes
    ----------
    locked, active, purged
        Indices into ``ritz.values``.
    reasons
        One per Ritz value: "converged" or "zero" if locked; "unconverged" or "unlocked" if
        active; "outside" or "spurious" if purged.
    done
        True if no pair is active. That does not show that the basis holds every eigenvector.
    """

    locked: Array
    active: Array
    purged: Array
    reasons: tuple[str, ...]
    done: bool

    def __repr__(self) -> str:
        return (
            f"Split({len(self.locked)} locked, {len(self.active)} active, "
            f"{len(self.purged)} purged, done={self.done})"
        )


class RayleighRitz:
    """The extraction step of a subspace iteration. Use one object per run.

    Parameters
    ----------
    region
        Where the wanted eigenvalues lie.
    tol
        The full-size backward error at which a pair locks.
    on_lock, on_purge
        Called with an ``Event`` for each group of values that locks or is purged.
    solver
        The dense solver: ``solver(coeffs)`` returns a ``Spectrum`` or ``(values, right)``.
    rank_tol
        The relative threshold of deflation; by default 1000·n·eps, for the noise of projection,
        and lower where the projection shows a small eigenvalue below that.
    outside
        Compute only the region's values and so many of the nearest outside it, which is much
        faster on a medium projection. By default all are computed.

    Examples
    --------
    >>> from kvarteig_rr import Disc
    >>> backend = RayleighRitz(Disc(1, 0.5))
    >>> ritz = backend.extract([[[-1.0]], [[0.0]], [[1.0]]])  # λ² - 1
    >>> split = backend.classify(ritz, errors=abs(ritz.values**2 - 1))
    >>> ritz.values[split.locked].real.round(12), split.done
    (array([1.]), True)
    """

    def __init__(
        self,
        region: Region,
        *,
        tol: float = TOL,
        on_lock: Hook | None = None,
        on_purge: Hook | None = None,
        solver: Solver = kvarteig,
        rank_tol: float | None = None,
        outside: int | None = None,
    ) -> None:
        self._region = require_region(region)
        self._tol = require_tol(tol)
        self._rank_tol = rank_tol
        self._outside = None if outside is None else require_count("outside", outside, 0)
        require_callable(on_lock=on_lock, on_purge=on_purge)
        require_callable(optional=False, solver=solver)
        self._on_lock, self._on_purge = on_lock, on_purge
        self._solver = aimed(solver, region, self._outside)
        self._locked = np.empty(0, complex)
        self._locked_blocks: tuple[int, ...] = ()
        self._stalls = Stalls(ZERO_WAIT), Stalls(0)  # of deflated zeros, and of other values
        self._calls = Calls()

    def extract(self, projected: Sequence[Any], *, norms: Sequence[float] | None = None) -> Ritz:
        """Solve the projected problem, and purge its infinite eigenvalues.

        Parameters
        ----------
        projected
            The coefficients WᴴAₖV, ascending.
        norms
            The 2-norms of the large coefficients, if W and V are orthonormal. With them, a
            coefficient whose projection is nothing but rounding still deflates, and ``classify``
            warns of a value that its error does not place.

        Returns
        -------
        Ritz
            The finite pairs, by increasing modulus.

        Raises
        ------
        ValueError, TypeError
            For bad input, as in ``kvarteig``.
        """
        coeffs = stack(projected)
        sizes = None if norms is None else reference_norms(norms, len(coeffs))
        values, right, _, deflation = self._solve(list(coeffs), sizes)
        finite = np.isfinite(values)
        infinite = np.full(np.count_nonzero(~finite), np.inf, complex)
        unmeasured = np.full(len(infinite), np.nan)
        fire(self._on_purge, Event("infinite", infinite, unmeasured, deflation.infinite_blocks))
        kept = np.flatnonzero(finite)
        if self._outside is not None:
            kept = kept[self._near(values[kept], deflation, self._outside)]
        coordinates = right[:, kept] / np.linalg.norm(right[:, kept], axis=0)
        return Ritz(values[kept], coordinates, deflation, _coeffs=coeffs, _norms=sizes)

    def classify(
        self, ritz: Ritz, errors: ArrayLike, *, improved: ArrayLike | None = None
    ) -> Split:
        """Lock, keep or purge each pair, and call the hooks.

        Parameters
        ----------
        ritz
            What ``extract`` returned.
        errors
            One full-size backward error per Ritz value. An infinite one marks its pair as spurious.
            That of a value outside may be NaN; if it is given, the pair stays active for as long as
            the value could be inside.
        improved
            The pairs that were worked on since the last call, by their indices at that call. Only
            these can be found spurious, and none while the basis grows. By default it is inferred.

        Returns
        -------
        Split

        Raises
        ------
        ValueError, TypeError
            If ``errors`` or ``improved`` do not fit the Ritz values.

        Warns
        -----
        AccuracyWarning
            If a pair locks whose error, times its condition, does not place its value.
        BoundaryWarning
            Once done, if the values behind the deflated ones could be on either side of the
            region's boundary. Zeros then count as inside, unless their errors are NaN. Also if
            values just outside may have been scattered there, as those of a Jordan block are.
        """
        if not isinstance(ritz, Ritz):
            raise TypeError(f"ritz must be what extract returned, not {type(ritz).__name__}")
        values = ritz.values
        errors = _checked_errors(errors, len(values))
        effort = self._calls.enter(len(ritz.coordinates), len(values), improved)

        zero = (values == 0) & bool(ritz.deflation.zero_blocks)
        inside = ritz._inside(self._region)
        if doubts.zeros_astride(ritz.deflation, self._region):
            inside |= zero & ~np.isnan(errors)
        astride = doubts.values_astride(ritz, errors, ~inside & (errors > self._tol), self._region)
        converged = inside & (errors <= self._tol)
        pending = (inside & ~converged) | astride
        known = self._locked_before(values, converged, pending)
        fresh = converged & ~zero & ~known

        floors = np.where(inside & ~zero, SPURIOUS_ERROR, 0)
        record = Record.fresh(values, errors, floors)
        reach = SAME_PAIR * self._region.hull.radius
        stalled_zeros, suspects = (
            stalls.stalled(record.of(pending & group), effort, bool(fresh.any()), reach)
            for stalls, group in zip(self._stalls, (zero, ~zero), strict=True)
        )
        if len(stalled_zeros.indices):
            self._rank_tol = 0.0  # these were small eigenvalues, not zeros
        true = inside[suspects.indices] & doubts.true_values(
            ritz, suspects, converged, self._region
        )
        stalled = np.isin(np.arange(len(values)), suspects.indices[~true])
        given_up = stalled | (pending & np.isinf(errors))
        active = pending & ~given_up
        spurious = inside & given_up
        outside = ~inside & ~active
        self._locked = values[converged]

        self._lock_zeros(np.flatnonzero(zero & inside), errors, ritz.deflation.zero_blocks)
        for hook, reason, group in (
            (self._on_lock, "converged", fresh),
            (self._on_purge, "outside", outside),
            (self._on_purge, "spurious", spurious),
        ):
            fire(hook, Event(reason, values[group], errors[group], (), np.flatnonzero(group)))
        doubts.warn_of_unplaced(ritz, errors, fresh, self._region)
        if not active.any():
            doubts.warn_of_ends(ritz, self._region)
            rounding = np.where(errors <= self._tol, errors, 0)
            doubts.warn_of_scattered(ritz, rounding, outside, self._region)

        reasons = np.select(
            [np.isinf(values), outside, converged & zero, converged, spurious, known],
            ["infinite", "outside", "zero", "converged", "spurious", "unlocked"],
            "unconverged",
        )
        locked, kept, purged = map(np.flatnonzero, (converged, active, outside | spurious))
        return Split(locked, kept, purged, tuple(reasons.tolist()), not active.any())

    def _near(self, values: Array, deflation: Deflation, outside: int) -> Array:
        """Marks those that the region may want, and so many of the nearest others."""
        distances = self._region.distance(values)
        if doubts.zeros_astride(deflation, self._region):
            distances[values == 0] = 0
        near = np.zeros(len(values), bool)
        near[np.argsort(distances, kind="stable")[: np.sum(distances <= 0) + outside]] = True
        return near

    def _solve(
        self, coeffs: list[Array], norms: Array | None
    ) -> tuple[Array, Array, Array | None, Deflation]:
        noise = projection_rank_tol(len(coeffs[0]))
        reach = NEAR * self._region.hull.radius
        options: dict[str, Any] = {
            "left": False,
            "select": lambda values: self._region.distance(values) <= reach,
        }
        if norms is not None:
            options["norms"] = norms.tolist()
        solve = partial(solve_projection, reach=doubts.largest_modulus(self._region))
        if self._rank_tol is not None:
            solve = partial(call_solver, rank_tol=self._rank_tol)
        for candidate in chain([coeffs], completions(coeffs, self._region, noise)):
            try:
                return solve(self._solver, candidate, **options)
            except SingularPolynomialError as error:
                failure = error
                options.pop("norms", None)
        raise failure

    def _locked_before(self, values: Array, converged: Array, pending: Array) -> Array:
        """Which values were locked last time. Converged ones have the first claim."""
        known, earlier = np.zeros(len(values), bool), self._locked
        for group in map(np.flatnonzero, (converged, pending)):
            new, old = partners(values[group], earlier, SAME_VALUE * self._region.hull.radius)
            known[group[new]] = True
            earlier = np.delete(earlier, old)
        return known

    def _lock_zeros(self, zeros: Array, errors: Array, blocks: tuple[int, ...]) -> None:
        """Report the Jordan blocks whose eigenvector passes, whenever that structure changes."""
        parts = np.split(zeros, np.cumsum(blocks, dtype=int)[:-1])
        passed = [part for part in parts if len(part) and (errors[part] <= self._tol).all()]
        sizes = tuple(map(len, passed))
        if passed and sizes != self._locked_blocks:
            indices = np.concatenate(passed)
            values = np.zeros(len(indices), complex)
            fire(self._on_lock, Event("zero", values, errors[indices], sizes, indices))
        self._locked_blocks = sizes


def require_tol(tol: object) -> float:
    if not isinstance(tol, Real):
        raise TypeError(f"tol must be a real number, not {type(tol).__name__}")
    if not 0 < float(tol) < 1:
        raise ValueError(f"tol must lie between 0 and 1, not {tol}")
    return float(tol)


def require_callable(*, optional: bool = True, **functions: object) -> None:
    for name, function in functions.items():
        if not callable(function) and not (optional and function is None):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")


def _checked_errors(errors: ArrayLike, count: int) -> Array:
    array = np.asarray(errors)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"errors must be real numbers, not {array.dtype}")
    if array.shape != (count,):
        raise ValueError(f"errors must have one entry per Ritz value, {count}, not {array.shape}")
    if (array < 0).any():
        raise ValueError("errors must not be negative")
    return array.astype(float)
