"""Eigenpairs with their vectors at any point of a finished scan's range."""

from contextlib import closing

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from kvarteig_rr.bindings.products import scaled_rows
from kvarteig_rr.continuation.scans.anchor import solve_anchor
from kvarteig_rr.continuation.scans.bases import Bases
from kvarteig_rr.continuation.scans.job import Job
from kvarteig_rr.continuation.scans.ledger import Ledger
from kvarteig_rr.continuation.scans.model import Model
from kvarteig_rr.continuation.scans.points import nearest
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.continuation.scans.regions import bounded
from kvarteig_rr.continuation.scans.terms import Terms
from kvarteig_rr.continuation.scans.window import Window
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.results import Solution, by_modulus
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.validation import require_same
from kvarteig_rr.krylov.blocks import combined, dots, lengths, unit
from kvarteig_rr.krylov.polynomial import relative

UNCHECKED = "the values come from a scan's projection; the probe check ran at its anchors"


class Anywhere:
    """Keeps one window's model. For a point of another, that one's anchors are solved again."""

    def __init__(self, job: Job, ledger: Ledger, window: Window | None) -> None:
        self._job = job
        self._ledger = ledger
        self._window = window

    def __call__(self, p: ArrayLike) -> Solution:
        """From the projection if that settles the point, and otherwise from a full solve."""
        job, points = self._job, self._job.points
        row = job.terms.team.together(lambda: points.checked_row(p))
        require_same(job.terms.team, "point", row.tolist())
        (closest,) = nearest(points.places, points.place_of(row[None])[0], 1)
        with closing(job.crew):
            model = self._model_of(closest)
            (guess,) = model.read([row], whole=True)
            if not guess.excess and closest not in self._ledger.faults:
                return _lifted(job.terms, model.bases, guess, job.rtol)
            anchor, solution = solve_anchor(job.crew.workspace, job.order(row))
        if solution is None:
            raise SingularPolynomialError(anchor.fault)
        model.judge(guess, anchor)
        if solution.complete and model.add(anchor, row):
            model.read_anchors([anchor], [row])
        return solution

    def _model_of(self, number: int) -> Model:
        if self._window is None or number not in self._window.numbers:
            self._window = None  # which frees it first
            window = Window(self._job, self._ledger, self._ledger.window_of(number))
            for row in self._job.points.rows[window.anchors]:
                (anchor,) = self._job.crew.solve([self._job.order(row)])
                if window.model.add(anchor, row):
                    window.model.read_anchors([anchor], [row])
            self._window = window
        return self._window.model


def _lifted(terms: Terms, bases: Bases, reading: Reading, rtol: float) -> Solution:
    """With long vectors, and their errors as measured on the coefficients as given."""
    team = terms.team
    order = np.flatnonzero(reading.wanted)
    order = order[by_modulus(reading.values[order])]
    values = reading.values[order]
    coordinates = reading.coordinates or (np.empty((bases.size, 0)),) * 2
    right = combined(bases.right, coordinates[0][:, order] + 0j) * terms.scales[1][:, None]
    left = combined(bases.left, coordinates[1][:, order] + 0j) * terms.scales[0][:, None]
    right, left = unit(team, right), unit(team, left)

    coeffs = [scaled_rows(rows, team, None) for rows in terms.rows_at(reading.row)]
    norms = np.array([coeff.norm() for coeff in coeffs])
    images = [coeff.multiply(right) for coeff in coeffs]
    coimages = (coeff.multiply(left, adjoint=True) for coeff in coeffs)
    residuals = np.asarray(sum(image * values**k for k, image in enumerate(images)))
    coresiduals = np.asarray(sum(image * values.conj() ** k for k, image in enumerate(coimages)))
    slopes = sum(k * values ** (k - 1) * dots(team, left, images[k]) for k in range(1, len(norms)))
    with np.errstate(divide="ignore", invalid="ignore"):
        condition = polyval(np.abs(values), norms) / np.abs(slopes * np.where(values, values, 1))

    zeros = reading.deflation if (values == 0).any() else Deflation()
    return Solution(
        values=values,
        right=right,
        left=left,
        backward_error=relative(lengths(team, residuals), values, norms),
        left_backward_error=relative(lengths(team, coresiduals), values, norms),
        condition=np.nan_to_num(condition, nan=np.inf, posinf=np.inf),
        error_estimate=reading.cautious_estimates(rtol)[order],
        near_boundary=reading.near_boundary[order],
        complete=None,
        message=UNCHECKED,
        deflation=Deflation(zeros.zero_blocks, zero_radius=zeros.zero_radius),
        region=bounded(reading.region, values),
        history=(),
    )
