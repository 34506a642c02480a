"""All copies of a value of high multiplicity at once, by solves right beside it."""

from dataclasses import replace

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.region import schur
from kvarteig_rr.region.blocks import DEPENDENT, dots, lengths, orthonormal, unit
from kvarteig_rr.region.krylov import Krylov
from kvarteig_rr.region.shift import TURN, Shift, factored
from kvarteig_rr.region.survey import ROUGH, Estimates

MANY = 12  # copies; from here this finds the rest sooner than one probe after another
WORKING_ROOM = 16  # basis vectors that the search needs beside them
TIGHT = 1e-9  # of the distance from the shift: the least radius of a copy
BESIDE = 30  # the value's radii: near enough to single it out, and clear of its scatter
FIRST_BLOCK, LARGEST_BLOCK = 16, 128  # of random vectors
NULL_DIRECTION = 1e-5  # a solve beside a value leaves every other direction far below this
NULL_RESIDUAL = 1e-10  # a backward error above this belongs to no eigenvector


class Copies:
    """The eigenspaces of the values that keep coming again in one search."""

    def __init__(self, shift: Shift) -> None:
        self._shift, self._spaces = shift, list[tuple[complex, Array]]()
        self.too_many: tuple[complex, float] | None = None  # such a value, and its radius

    def gather(self, wanted: Estimates) -> bool:
        """Whether there is a new eigenspace, with more copies than the search has."""
        shift, ritz = self._shift, wanted[wanted.errors <= ROUGH]
        if len(ritz) < MANY:
            return False
        radii = np.maximum(ritz.radii, TIGHT * np.abs(ritz.values - shift.point))
        labels = schur.clusters(ritz.values, radii)
        for label in np.flatnonzero(np.bincount(labels) >= MANY):
            copies = ritz[labels == label]
            value, radius = copies.values.mean(), radii[labels == label].max()
            value = value.real if shift.real and abs(value.imag) <= radius else value
            room = shift.job.settings.max_basis - len(ritz) + len(copies) - WORKING_ROOM
            known = any(abs(value - other) <= radius for other, _ in self._spaces)
            if len(copies) < room and (known or (shift.real and value.imag < 0)):
                continue
            if len(copies) >= room or (found := _eigenspace(shift, value, radius, room)) is None:
                self.too_many = complex(value), radius
                return False
            self._spaces.append(
                found if (more := found[1].shape[1] > len(copies)) else (value, found[1][:, :0])
            )
            if more:
                return True
        return False

    def deflated(self) -> Krylov:
        """A new decomposition that holds just those eigenspaces."""
        shift, krylov = self._shift, Krylov(self._shift)
        for value, space in self._spaces:
            z = (value - shift.point) / shift.unit
            powers = z ** np.arange(shift.problem.degree)
            if vectors := [np.outer(krylov.absorb(x.copy()), powers) for x in space.T]:
                krylov.include(vectors, np.full(len(vectors), 1 / z), [np.zeros(0)] * len(vectors))
        return krylov


def _eigenspace(
    shift: Shift, value: complex, radius: float, most: int
) -> tuple[complex, Array] | None:
    """The value, corrected, and its null space or an empty block; None if wider than ``most``."""
    problem, team, random = shift.problem, shift.problem.team, shift.job.random
    step = BESIDE * radius * (TURN if np.iscomplexobj(value) else 1)
    space = np.empty((len(problem.rows), 0))
    with factored(shift.job, value + step, shift.unit) as beside:
        if beside is None:
            return value, space
        beside = replace(beside, transposed=shift.transposed)

        def project(block: Array) -> Array:
            """About the spectral projector: (z − λ)·P(z)⁻¹P′(z)."""
            slopes = [k * beside.point ** (k - 1) for k in range(1, problem.degree + 1)]
            image = sum(slope * shift.multiply(k + 1, block) for k, slope in enumerate(slopes))
            return step * beside.solve(np.asarray(image))

        block = random.block(FIRST_BLOCK)
        traces = dots(team, block, project(block)).real  # their mean is the multiplicity
        if traces.mean() - traces.std() > most:
            return None
        while space.shape[1] <= most:
            block = unit(team, project(block)) * (DEPENDENT / NULL_DIRECTION)
            new = orthonormal(team, block, space)
            space = np.hstack([space, orthonormal(team, project(new), space)])
            if new.shape[1] < block.shape[1]:
                gain = dots(team, space[:, :1], project(space[:, :1])).sum() or 1.0
                value = beside.point - step / (gain if np.iscomplexobj(value) else gain.real)
                misfit = lengths(team, shift.multiply_at(value, space)).max(initial=0)
                size = np.polynomial.polynomial.polyval(abs(value), problem.norms)
                return value, space if misfit <= NULL_RESIDUAL * size else space[:, :0]
            block = random.block(min(space.shape[1], LARGEST_BLOCK))
    return None
