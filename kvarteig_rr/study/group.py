"""Group velocities, from left and right vectors."""

from typing import Any

import numpy as np

from kvarteig_rr.continuation.branches import COINCIDENT
from kvarteig_rr.continuation.correctors import team_for
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.waves import LEAP, Question, Spatial, Temporal, value_at

GATHERED = 2**22  # entries of whole vectors that a rank holds at once


def group_velocities(model: FlowModel, at: Question, solution: Solution, comm: Any) -> Array | None:
    """dω/dα = -yᴴ(∂P/∂α)x / yᴴ(∂P/∂ω)x; None without left vectors, or if nothing travels."""
    values, left = solution.values, solution.left
    if isinstance(at, Temporal) and not model.travels:
        return None
    if left is None or not len(values):
        return None if left is None else values.copy()
    steady, unsteady = (
        _forms(model, Spatial(at.reynolds, omega, at.beta), left, solution.right, comm)
        for omega in (0, LEAP)
    )
    rates = (unsteady - steady) / LEAP
    result = np.empty(len(values), complex)
    for j, value in enumerate(values):
        # The left and right vectors of a multiple value need not come in matching pairs.
        copies = np.flatnonzero(np.abs(values - value) <= COINCIDENT * abs(value))
        wave, block = at.wave(value), np.ix_(range(len(rates)), copies, copies)
        forms = steady[block] + wave.omega * rates[block]
        by_alpha = value_at(np.polynomial.polynomial.polyder(forms), wave.alpha)
        speeds = -np.linalg.pinv(value_at(list(rates[block]), wave.alpha)) @ by_alpha
        result[j] = speeds.diagonal()[copies == j][0]
    return result


def _forms(model: FlowModel, at: Spatial, left: Array, right: Array, comm: Any) -> Array:
    """YᴴAₖX for each coefficient."""
    team, rows = team_for(comm), model.rows(comm)
    coeffs = team.together(lambda: model.quartic(at, rows))
    parts, width = [], max(1, GATHERED // model.order)
    for first in range(0, right.shape[1], width):
        local = right[:, first : first + width]
        whole = team.sum(np.pad(local, ((rows.start, model.order - rows.stop), (0, 0))))
        parts.append([left.conj().T @ (c @ whole) for c in coeffs])
    return team.sum(np.concatenate(parts, axis=2))
