"""The finite eigenvalues: try the cheap route, measure, and do more only where it falls short."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from kvarteig_rr.core.types import Array

from .aberth import aberth
from .clusters import crowded, spread
from .joining import join
from .linearized import solve_linearized
from .options import METHODS, Options
from .pairs import Eigenpairs
from .polynomial import Polynomial
from .refinement import newton, sweeps
from .scaling import central_radius, tropical_roots
from .structure import Structure

# Solves at radii within this factor of each other would have the same errors.
SAME_SCALE = 8.0
# Solves per kernel, beyond one for each tropical root.
SPARE_SOLVES = 4
# With a larger backward error, a value says nothing about whether it should be selected.
UNPLACED = 1e-5
# Shares of the tolerance above which a pair gets an LU, an SVD, or another solve. All are
# below one, so that the caller's own rounding does not put a measured error above it.
NEWTON_SHARE, SPREAD_SHARE, SOLVE_SHARE = 0.2, 0.4, 0.9


@dataclass
class Routes:
    """The eigenpairs that are not deflated, and a record of the stages that found them."""

    poly: Polynomial
    structure: Structure
    options: Options
    route: list[str]

    def run(self) -> Eigenpairs:
        best: Eigenpairs | None = None
        for kernel in ("plain qz",) if self.options.plain else METHODS[self.options.method]:
            tried: list[float] = []
            while (radius := self._next_radius(best, tried)) is not None:
                tried.append(radius)
                best = self._improve(best, kernel, radius)
            if best is not None:
                best = self._spread(self._aberth(best))
                if self.options.method == "qz" or not self._short(best).any():
                    break
        if best is None:
            raise LinAlgError(f"LAPACK found no eigenvalues by any route: {', '.join(self.route)}")
        return best

    def _improve(self, best: Eigenpairs | None, kernel: str, radius: float) -> Eigenpairs | None:
        """Solve once more, keep the better pairs of the two solves, and refine them."""
        again = best is not None and self.options.scale and self.options.balance
        try:
            pairs = solve_linearized(
                self.poly, self.structure, self.options, kernel, radius, rebalance=again
            )
        except LinAlgError as error:
            self.route.append(f"{kernel} failed ({error})")
            return best
        self.route.append(kernel)
        if best is not None:
            pairs = join(self.poly, best, self._sweep(pairs), self.options.tol)
        return self._newton(self._sweep(pairs))

    def _wanted(self, pairs: Eigenpairs) -> Array:
        return self.options.selected(pairs.values, self.poly.real)

    def _short(self, pairs: Eigenpairs) -> Array:
        errors = pairs.shortfall if self.options.refine else pairs.backward_error
        short = errors > SOLVE_SHARE * self.options.tol
        return short & (self._wanted(pairs) | (errors > UNPLACED)) if short.any() else short

    def _next_radius(self, best: Eigenpairs | None, tried: list[float]) -> float | None:
        """An untried modulus near the pairs that fall short, if there is one."""
        core = self.poly[self.structure.core]
        if best is None or not self.options.scale:
            return None if tried else central_radius(core) if self.options.scale else 1.0
        short = self._short(best)
        if not short.any() or len(tried) >= core.degree + SPARE_SOLVES:
            return None
        # A wrong value still has its place in the order, and that tells its tropical root.
        order = np.argsort(abs(best.values))
        values, short = best.values[order], short[order]
        places = np.cumsum(1 + (self.poly.real & (values.imag != 0))) - 1
        places += self.structure.zero.deflated
        groups = np.unique(places[short] // core.size)
        roots, middle = tropical_roots(core), central_radius(core)
        moduli = abs(values[short & np.isfinite(values) & (values != 0)])
        # Working outwards leaves no wrong values between right ones, which ``join`` relies on.
        radii = sorted(roots[groups[groups < len(roots)]], key=lambda r: abs(np.log(r / middle)))
        radii += [*moduli[[len(moduli) // 2, 0, -1]]] if len(moduli) else []
        fresh = (r for r in radii if all(not 1 / SAME_SCALE < r / t < SAME_SCALE for t in tried))
        return next(fresh, None)

    def _sweep(self, pairs: Eigenpairs) -> Eigenpairs:
        if not self.options.refine or not self.options.carries_left:
            return pairs
        refined = sweeps(self.poly, self.structure, pairs, self._wanted(pairs))
        return self._record("sweep", pairs, refined)

    def _newton(self, pairs: Eigenpairs) -> Eigenpairs:
        goal = NEWTON_SHARE * self.options.tol
        if not self.options.refine or not (pairs.shortfall > goal).any():
            return pairs
        return self._record("newton", pairs, newton(self.poly, pairs, self._wanted(pairs), goal))

    def _aberth(self, pairs: Eigenpairs) -> Eigenpairs:
        if not self.options.refine or not (short := self._short(pairs)).any():
            return pairs
        zeros, tol = sum(self.structure.zero.steps), SOLVE_SHARE * self.options.tol
        found = self._record("aberth", pairs, aberth(self.poly, pairs, short, zeros, tol))
        return pairs if found is pairs else self._newton(found)

    def _spread(self, pairs: Eigenpairs) -> Eigenpairs:
        wanted = crowded(pairs.values, self.poly.real)
        if not self.options.refine or not wanted.any():
            return pairs
        goal = SPREAD_SHARE * self.options.tol
        return self._record(
            "spread", pairs, spread(self.poly, pairs, wanted & self._wanted(pairs), goal)
        )

    def _record(self, stage: str, before: Eigenpairs, after: Eigenpairs) -> Eigenpairs:
        if after is not before and self.route[-1] != stage:
            self.route.append(stage)
        return after
