"""Which of our pairs lie in the deflation space of an EPS, and so are left out. Collective."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kvarteig_rr.core.results import Solution, taken
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import dots, inner, lengths, orthonormal, unit
from kvarteig_rr.krylov.clusters import clusters
from kvarteig_rr.slepc import answer
from kvarteig_rr.slepc.constraints import held_vectors, left_by_solve
from kvarteig_rr.slepc.convert import products
from kvarteig_rr.slepc.native import borrowed
from kvarteig_rr.slepc.question import Question
from kvarteig_rr.slepc.ranks import team_on
from kvarteig_rr.slepc.source import is_eps, is_solved, own_tolerance

EXACT, NEARLY = 1e-5, 0.1  # sines: a vector lies in a space; or does if the space is as rough
ROUGHER = 10  # times SLEPc's tolerance, or the space's residual: what is put down to either
COPIES = 1e-9  # relative distance, within which values may share their vectors
NOT_INVARIANT = (
    "the deflation space is not spanned by eigenvectors, or only very roughly, so SLEPc solves "
    "another, constrained problem; deflate an invariant subspace, or none"
)
FORGOTTEN = (
    "SLEPc has forgotten its deflation space, and its results leave in doubt which values that "
    "held; call setDeflationSpace again before slepc.solve"
)


@dataclass(frozen=True)
class KnownSpace:
    """An orthonormal basis, its products with A and B, and the residual that it leaves."""

    team: Team
    basis: Array
    images: Array
    masses: Array
    residual: float

    @classmethod
    def of(cls, team: Team, vectors: Array, mats: list[Any], tol: float) -> "KnownSpace":
        """A·basis must lie in the span of B·basis, as judged by what A does to a random vector."""
        basis = orthonormal(team, unit(team, vectors))
        images, masses = products(mats[0], basis), _masses(mats, basis)
        span = orthonormal(team, unit(team, masses.copy()))
        if span.shape[1] < basis.shape[1]:  # it holds an infinite value
            return cls(team, basis, images, masses, 0.0)
        residual = lengths(team, images - span @ inner(team, span, images)).max(initial=0)
        noise = unit(team, np.random.default_rng(team.rank).standard_normal((len(basis), 1)) + 0j)
        if residual > max(EXACT, ROUGHER * tol) * lengths(team, products(mats[0], noise))[0]:
            raise ValueError(NOT_INVARIANT)
        return cls(team, basis, images, masses, float(residual))

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def outside(self, block: Array) -> Array:
        return block - self.basis @ inner(self.team, self.basis, block)

    def members(self, values: Array, right: Array, labels: Array) -> tuple[Array, str]:
        """Their numbers, and a doubt, of which there is none.

        The vectors of other values can be nearly parallel to the space. So the part of a vector
        that lies in it must also be as good an eigenvector as the space holds.
        """
        sines = lengths(self.team, self.outside(right))
        parts = inner(self.team, self.basis, right)
        residuals = lengths(self.team, self.images @ parts - self.masses @ parts * values)
        fitting = residuals <= ROUGHER * self.residual * np.linalg.norm(parts, axis=0)
        inside = np.flatnonzero((sines < EXACT) | (fitting & (sines < NEARLY)))
        mixed = fitting & (sines >= NEARLY) & (sines < 1 - NEARLY)
        if len(inside) < self.size and mixed.any():
            raise ValueError(NOT_INVARIANT)
        return inside[np.argsort(sines[inside])][: self.size], ""


@dataclass(frozen=True)
class ForgottenSpace:
    """One that shows only in what a solve has left: its ``basis``, and the values it ``found``.

    ``weigh`` multiplies by the matrix of SLEPc's inner product.
    """

    team: Team
    size: int
    basis: Array
    weigh: Callable[[Array], Array]
    question: Question
    found: Array
    tol: float

    def outside(self, block: Array) -> Array:
        """The overlaps with the basis, as a distributed block."""
        overlaps = inner(self.team, self.basis, self.weigh(block))
        return overlaps if self.team.rank == 0 else overlaps[:0]

    def members(self, values: Array, right: Array, labels: Array) -> tuple[Array, str]:
        """The numbers of the pairs that SLEPc has passed over, and its basis lacks; and a doubt.

        A Krylov method does miss copies of a value that it has, so those are taken last. Behind
        the last value of a solve that fell short, its basis is little evidence.
        """
        question, found = self.question, self.found
        if answer.has_strangers(question, values, found, self.tol):
            raise ValueError(NOT_INVARIANT)
        weighted = self.weigh(right)
        norms = np.abs(dots(self.team, right, weighted)) ** 0.5
        cosines = np.linalg.norm(inner(self.team, self.basis, weighted), axis=0) / norms
        due = answer.were_due(question, values, found)
        short = len(found) < (question.count or 0)
        lacking = cosines < np.where(due, NEARLY, EXACT * short)
        is_copy = np.isin(labels, labels[cosines >= NEARLY])
        order = np.lexsort((cosines, is_copy, ~due))
        members = order[lacking[order]][: self.size]
        unsure = is_copy[members].any() or (short and due[members].sum() < self.size)
        return members, FORGOTTEN if unsure else ""


Space = KnownSpace | ForgottenSpace


def deflation_of(
    source: Any, mats: list[Any], question: Question | None, found: Array
) -> Space | None:
    """``question`` is the object's own, if that is asked. For another, its solve proves nothing."""
    if not is_eps(source):
        return None
    team, tol = team_on(source.getComm()), own_tolerance(source)
    if (vectors := held_vectors(source)).shape[1]:
        return KnownSpace.of(team, vectors, mats, tol)
    if not (question and is_solved(source) and answer.is_answer_to(question, found)):
        return None
    if source.getWhichEigenpairs() == source.Which.ALL:
        return None
    if not (left := left_by_solve(source, mats[0].getSize()[0], team)):
        return None
    return ForgottenSpace(team, *left, partial(_weighted, source), question, found, tol)


def without(solution: Solution, space: Space) -> Solution:
    """Of several copies, the span of those outside the space is kept."""
    team, values = space.team, solution.values
    scale = np.abs(values) + COPIES**0.5 * np.abs(values).max(initial=0)
    labels = clusters(values, COPIES * scale)
    right, errors = solution.right.copy(), solution.backward_error.copy()
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = np.flatnonzero(labels == label)
        span = orthonormal(team, right[:, group].copy())
        if span.shape[1] == len(group):  # no Jordan block
            rests = space.outside(span)
            _, turn = team.share(partial(np.linalg.eigh, inner(team, rests, rests)))
            right[:, group] = span @ turn
            errors[group] = np.linalg.norm(errors[group])
    members, doubt = space.members(values, right, labels)
    dropped = np.isin(np.arange(len(values)), members)
    if dropped.any():
        message = f"{solution.message}; left out, as in the deflation space: {values[dropped]}"
        solution = replace(solution, right=right, backward_error=errors, message=message)
    if doubt:
        message = f"{solution.message}; {doubt}"
        solution = replace(solution, complete=False, message=message, miss_probability=None)
    return taken(solution, ~dropped)


def _masses(mats: list[Any], block: Array) -> Array:
    return products(mats[1], block) if len(mats) > 1 else block


def _weighted(source: Any, block: Array) -> Array:
    with borrowed(source.getBV()) as bv:
        if weight := bv.getMatrix()[0]:
            with borrowed(weight):
                return products(weight, block)
    return block
