"""Linear algebra on distributed blocks of vectors."""

from functools import partial

import numpy as np

from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array

GRAM_FLOOR = 1e-7  # the smallest singular value that one Gram matrix resolves
DEPENDENT = 1e-13  # a direction this small, in a block of norm about 1, is rounding
ROWS, COLUMNS = 4096, 16  # worked on at a time, which bounds the memory of temporaries
CHUNK = 2**15  # rows of a random vector that come from one generator


def inner(team: Team, left: Array, right: Array) -> Array:
    """leftᴴ right."""
    if not (np.iscomplexobj(left) and np.iscomplexobj(right)):
        return team.sum(left.conj().T @ right)
    # In real arithmetic, which needs no conjugated copy of a tall block.
    parts = np.ascontiguousarray(left).view(float).T @ np.ascontiguousarray(right).view(float)
    real, imag = parts[::2], parts[1::2]
    return team.sum(real[:, ::2] + imag[:, 1::2] + 1j * (real[:, 1::2] - imag[:, ::2]))


def dots(team: Team, left: Array, right: Array) -> Array:
    """The diagonal of leftᴴ right."""
    return team.sum(np.einsum("ij,ij->j", left.conj(), right))


def lengths(team: Team, block: Array) -> Array:
    """The 2-norm of each column."""
    parts = np.ascontiguousarray(block).view(block.real.dtype)
    squares = np.einsum("ij,ij->j", parts, parts)
    return np.sqrt(team.sum(squares[::2] + squares[1::2] if np.iscomplexobj(block) else squares))


def unit(team: Team, block: Array) -> Array:
    """Scale the columns to length 1, in place; zero ones stay zero."""
    norms = lengths(team, block)
    block *= 1 / np.where(norms > 0, norms, 1)
    return block


def anywhere(team: Team, flag: object) -> bool:
    """Whether this is true on any rank."""
    return bool(team.max(np.array([float(bool(flag))]))[0])


def batches(count: int) -> list[slice]:
    return [slice(start, start + COLUMNS) for start in range(0, count, COLUMNS)]


def combined(basis: Array, coordinates: Array) -> Array:
    """basis @ coordinates, without a complex copy of a real basis."""
    if np.iscomplexobj(basis) or not np.iscomplexobj(coordinates):
        return basis @ coordinates
    return (basis @ np.ascontiguousarray(coordinates).view(float)).view(complex)


def real_span(block: Array) -> Array:
    """Real columns that span the block and its conjugate."""
    return np.hstack([block.real, block.imag]) if np.iscomplexobj(block) else block


def orthonormal(team: Team, block: Array, against: Array | None = None) -> Array:
    """An orthonormal basis for what a block of norm about 1 adds to the orthonormal ``against``.

    The block is overwritten. Each pass whitens the Gram matrix, at one reduction. The first
    lifts the directions it cannot resolve by 1/GRAM_FLOOR, so that the second can tell them from
    rounding.
    """
    for attempt in range(4):
        if against is not None:
            block = block - against @ inner(team, against, block)
        gram = inner(team, block, block)
        squares, directions = team.share(partial(np.linalg.eigh, gram))
        sizes = np.sqrt(np.maximum(squares, GRAM_FLOOR**2 if attempt == 0 else 0))
        keep = sizes > (0 if attempt == 0 else DEPENDENT / GRAM_FLOOR)
        block = _times(block, directions[:, keep] / sizes[keep])
        if sizes.min(initial=1) > 0.25 * sizes.max(initial=1):
            break
    return block


def _times(block: Array, small: Array) -> Array:
    """block @ small, in the block's own memory if the shape allows."""
    if small.shape[0] != small.shape[1] or not block.flags.c_contiguous:
        return block @ small
    for start in range(0, len(block), ROWS):
        block[start : start + ROWS] = block[start : start + ROWS] @ small
    return block


class RandomVectors:
    """A stream of random vectors that does not depend on how the rows are distributed."""

    def __init__(self, problem: Problem | Layout, *seed: int) -> None:
        self.seed = seed
        self._rows = problem.rows
        self._drawn = 0

    def draw(self, real: bool = True) -> Array:
        """A vector of independent standard Gaussian entries."""
        self._drawn += 1
        rows, parts = self._rows, 1 if real else 2
        first = rows.start - rows.start % CHUNK
        vector = np.empty((rows.stop - first) * parts)
        for start in range(0, rows.stop - first, CHUNK):
            stream = np.random.default_rng([*self.seed, self._drawn, first + start])
            stream.standard_normal(out=vector[start * parts : (start + CHUNK) * parts])
        vector = vector[(rows.start - first) * parts :]
        return vector if real else np.sqrt(0.5) * vector.view(complex)

    def block(self, count: int) -> Array:
        """Real columns."""
        return np.array([self.draw() for _ in range(count)]).T
