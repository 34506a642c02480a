"""A box that holds every finite eigenvalue.

A pencil whose leading coefficient is diagonal has Gershgorin's discs. For any other problem the
reversed polynomial, whose values are μ = 1/λ, is shifted to a point near μ = 0. The probe check
then runs on the image of the outside of a box, which is bounded and holds that point.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.errors import UnboundedError
from kvarteig_rr.core.regions import OUTWARD, Extreme, Rectangle, ranks
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, anywhere
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.polynomial import largest_scale
from kvarteig_rr.krylov.probe import MOST_PROBES, RISK, Probes, Risk, Verdict
from kvarteig_rr.krylov.reverse import ReversedProblem, inverted
from kvarteig_rr.krylov.ritz import SchurForm
from kvarteig_rr.krylov.shift import SINGULAR, Factorizer, Shift
from kvarteig_rr.region.counting import HORIZON
from kvarteig_rr.region.extreme.ranking import Discs, box_around, cell_of, clipped, corners
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.task import MOST_TASKS

BOUND_RISK = 1e-3 * RISK  # for each bound; the tasks' shares leave several times as much
STREAM = MOST_TASKS + 1  # of random vectors, which no task has
SLACK = 1e-12  # of its reach, by which a disc is widened, for rounding
ROUNDING = 1e-15  # of a diagonal entry: less beside it is left by the subtraction
BALANCINGS, LEAST_SHARE = 6, 1e-8  # steps, and the least that a row counts for in one
FAR, LEAST_FAR = 1e4, 6  # the shift over the largest value: to the d-th power, and at least
NEAREST = 3  # the same ratio, down to which a shift still serves
SHIFTS = 3  # values that lie beyond each of so many are infinite
IMBALANCE = 100  # between the first and last block of a vector, which calls for another unit
FIRST_STEPS, MOST_STEPS = 16, 300  # that sketch the spectrum, and that may follow
MARGIN = 0.3  # of the Ritz values' extent: a narrower one takes the probes more steps
LEAST_SIZE = 1e-3  # of the problem's scale, for a box around values that are all zero
OUTLINE, BULGE = 256, 1e-2  # points on the box, and how far their images' polygon may leave it


@dataclass(frozen=True)
class Enclosure:
    """``tip`` is near the most extreme value, and ``discs`` may hold less than the box."""

    box: Rectangle
    tip: complex
    discs: Discs | None = None


def unbounded(query: Extreme) -> UnboundedError:
    ask = f'Extreme({query.count}, "{query.which}", within='
    return UnboundedError(
        "the spectrum cannot be bounded: the leading coefficient is singular, or nearly so, as "
        f"with a pressure block, so some values are infinite. Say where to look, as in {ask}"
        "Rectangle(-100 - 100j, 100 + 100j)), with sides that suit the problem"
    )


def require_leading_rows(problem: Problem, query: Extreme) -> None:
    """A row that is constant does no harm, unless the polynomial is to be reversed."""
    empty = row_sums(problem, problem.degree, np.ones(len(problem.rows))) == 0
    if query.which in OUTWARD:
        empty[constant_rows(problem)] = False
    if anywhere(problem.team, empty.any()):
        raise unbounded(query)


def constant_rows(problem: Problem) -> Array:
    """This rank's rows that only say xᵢ = 0, as a boundary condition does."""
    rows, entries, _ = problem.lone_rows()
    return rows[~entries[1:].any(axis=0)]


def row_sums(problem: Problem, k: int, weights: Array) -> Array:
    """Of the moduli in W⁻¹AₖW, where W has the weights on its diagonal."""
    return problem.multiply_moduli(k, weights[:, None])[:, 0] / weights


def by_discs(problem: Problem, query: Extreme) -> Enclosure | None:
    """From the rows as given, since an equilibration would spoil their diagonal dominance.

    Where the unknowns have unlike units, a diagonal similarity gives far smaller discs.
    """
    diagonals = problem.diagonals() if problem.degree == 1 else None
    if diagonals is None:
        return None
    weights = 1 / problem.column_scale
    masses = np.abs(diagonals[1])
    free = np.ones(len(masses), bool)
    free[constant_rows(problem)] = False
    beside = row_sums(problem, 1, weights) - masses
    if anywhere(problem.team, (beside >= ROUNDING * masses)[free].any()):
        return None
    if not anywhere(problem.team, free.any()):
        return None
    centers = -diagonals[0, free] / diagonals[1, free]

    def reaches(weights: Array) -> Array:
        """Each disc's radius, plus the modulus of its center."""
        return row_sums(problem, 0, weights)[free] / masses[free]

    def around(sums: Array) -> Enclosure:
        radii = np.maximum(sums - np.abs(centers), 0) + SLACK * sums
        return _around_discs(problem.team, centers, radii, OUTWARD[query.which])

    sums = reaches(weights)
    given = around(sums)
    size = given.box.hull.radius
    for _ in range(BALANCINGS):  # towards the Perron vector of the moduli, which makes all alike
        weights[free] *= np.sqrt(np.maximum(sums / size, LEAST_SHARE))
        sums = reaches(weights)
    balanced = around(sums)
    if balanced.box.hull.radius > size / 2:
        return given
    return Enclosure(clipped(given.box, cell_of(balanced.box)).box, balanced.tip)


def _around_discs(team: Team, centers: Array, radii: Array, outward: complex) -> Enclosure:
    """Each lies in the disc on their whole width, if that is moved to its own height."""
    centers = centers / outward
    sides = centers.real + radii, radii - centers.real, centers.imag, -centers.imag
    front, back, top, bottom = team.max(np.max(sides, axis=1, initial=-np.inf))
    if not front + back:  # every value is 0
        front = back = SLACK
    radius = (front + back) / 2
    ends = complex(-back, -bottom - radius), complex(front, top + radius)
    discs = Discs(-front, radius, -1j * bottom * outward, 1j * top * outward)
    tip = complex(front, (top - bottom) / 2)
    return Enclosure(box_around(outward * np.array(ends)), outward * tip, discs)


def by_probes(job: Job, query: Extreme) -> Enclosure:
    """For real or imaginary parts. Raises `UnboundedError` if some values are infinite."""
    problem, settings = job.problem, job.settings
    random = RandomVectors(problem, settings.seed, STREAM)
    far = max(FAR ** (1 / problem.degree), LEAST_FAR)
    size = scale = largest_scale(problem) or 1.0
    risk, box = Risk(BOUND_RISK), None
    for _ in range(SHIFTS):
        problem.rescale(far * size)
        reverse = Factorizer(ReversedProblem(problem), random, settings.tol, constant_rows(problem))
        with reverse.at(1 / (far * size), 1 / size) as shift:
            if shift is None or shift.blur > SINGULAR:
                break
            values, box = _checked_box(shift, risk)
        size = float(np.abs(values).max())
        if box or not 0 < size < HORIZON * scale:
            break
    problem.rescale(None)
    if box:
        return Enclosure(box, complex(values[ranks(query, values).argmin()]))
    Factorizer(problem, random, settings.tol).require_regular(scale)
    raise unbounded(query)


def _checked_box(shift: Shift, risk: Risk) -> tuple[Array, Rectangle | None]:
    """The Ritz values of P, and a box with no value outside, if this shift can show one."""
    krylov = _first_steps(shift)
    size = np.abs(_values(krylov)).max()
    if size and (shift.problem.degree - 1) * abs(np.log(size * shift.unit)) > np.log(IMBALANCE):
        krylov = _first_steps(replace(shift, unit=1 / size))
    probes, box = Probes(krylov, risk), None
    while True:
        values = _values(krylov)
        size = np.abs(values).max()
        if NEAREST * size * abs(shift.point) > 1 or krylov.size >= MOST_STEPS:
            return values, None
        # The box holds 0, so that its outside has a bounded image.
        points = np.append(values, 0)
        margin = MARGIN * max(np.ptp(points.real), np.ptp(points.imag), LEAST_SIZE / shift.unit)
        if box is None or (box.distance(values) > -margin / 2).any():
            box = box_around(points, margin)
            probes.draw()
        with np.errstate(all="ignore"):
            poles = 1 / values[values != 0]
        verdict = probes.check(1 / box.boundary(OUTLINE), poles, 0)
        if verdict is Verdict.PASSED:
            return values, box_around(corners(box), BULGE * box.hull.radius)
        if verdict is Verdict.FALLING and probes.residuals and krylov.pending:
            probes.residuals.reduce(probes.target / 2, krylov.applied, probes.width)
        elif verdict is Verdict.HOPELESS or probes.rounds > MOST_PROBES:
            return values, None
        else:
            probes.draw()


def _first_steps(shift: Shift) -> Krylov:
    krylov = Krylov(shift, MOST_STEPS)
    krylov.start(np.ascontiguousarray(shift.factorizer.random.block(shift.problem.degree).T))
    for _ in range(FIRST_STEPS + shift.problem.degree):
        krylov.step()
    return krylov


def _values(krylov: Krylov) -> Array:
    """Those of P. It leaves the decomposition in Schur form."""
    form = krylov.team.share(partial(SchurForm.of, krylov.shift, krylov.h, 0, 0.0))
    krylov.rotate_unlocked(form.rotation, form.h)
    return inverted(form.ritz.values)
