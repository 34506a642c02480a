"""Eigenpairs with their vectors at any point of a finished scan's range."""

from contextlib import closing

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from kvarteig_rr.bindings.products import scaled_rows
from kvarteig_rr.continuation.scans.anchor import solve_anchor
from kvarteig_rr.continuation.scans.crew import Crew
from kvarteig_rr.continuation.scans.driver import Driver
from kvarteig_rr.continuation.scans.model import Model
from kvarteig_rr.continuation.scans.points import distances
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import require_same
from kvarteig_rr.krylov.blocks import combined, dots, lengths, unit
from kvarteig_rr.krylov.polynomial import relative

UNCHECKED = "the values come from a scan's projection; the probe check ran at its anchors"


def solution_at(driver: Driver, p: ArrayLike) -> Solution:
    """From the projection if that settles the point, and otherwise from a full solve."""
    points, team = driver.points, driver.terms.team
    row = team.together(lambda: points.checked_row(p))
    require_same(team, "point", row.tolist())
    nearest = int(distances(points.places, points.place_of(row[None])[0]).argmin())
    with closing(driver.crew):
        if nearest not in driver.ledger.faults:
            if nearest not in driver.window:
                _rebuild(driver, driver.ledger.window_of(nearest))
            (reading,) = driver.read([row], local=False)
            if not reading.excess:
                return _lifted(driver, reading)
        order = driver.order(row)
        anchor, solution = solve_anchor(driver.crew.workspace, order)
    if solution is None:
        raise SingularPolynomialError(anchor.fault)
    if solution.complete and nearest in driver.window:
        driver.model.add(anchor, row, order.query)
    return solution


def _rebuild(driver: Driver, window: Array) -> None:
    """Only one window's model is kept, so another's anchors are solved again."""
    driver.window = window[:0]
    driver.model = Model(driver.terms, driver.rtol)
    for row in driver.points.rows[window[driver.ledger.checked[window]]]:
        order = driver.order(row)
        driver.model.add(Crew.solve(driver.crew, [order])[0], row, order.query)
    driver.window = window


def _lifted(driver: Driver, reading: Reading) -> Solution:
    """With long vectors, and their errors as measured on the coefficients as given."""
    terms, team, bases = driver.terms, driver.terms.team, driver.model.bases
    order = np.flatnonzero(reading.wanted)
    order = order[np.lexsort((reading.values[order].imag, np.abs(reading.values[order])))]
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
        error_estimate=reading.estimates[order],
        near_boundary=reading.near_boundary[order],
        complete=None,
        message=UNCHECKED,
        deflation=Deflation(zeros.zero_blocks, zero_radius=zeros.zero_radius),
        region=reading.region,
        history=(),
    )
