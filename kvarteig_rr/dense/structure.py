"""The Jordan structure at 0 and ∞, decided once, on the n×n coefficients.

Rotate P by the left null space of P(0), divide the rows that vanish there by λ, and repeat.
The first two matrices so tested are the paper's E and Ψ, and for the reversal A and Φ.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.spectrum import Deflation, RankDecision
from kvarteig_rr.core.types import Array

from .arrays import lengths, ratio
from .polynomial import Polynomial
from .rank import RankRule, pivoted_qr
from .scaling import central_radius


@dataclass(frozen=True)
class End:
    """The structure at zero of a polynomial or, for ∞, of its reversal.

    Attributes
    ----------
    vanishing : int
        How many coefficients at this end are negligible as a whole.
    chains : tuple of (2, n, k) ndarray
        One per step of the staircase on the other coefficients: y₀ and y₁ of its k left
        Jordan chains, y(λ) = y₀ + y₁λ/radius + …, with y(λ)ᵀP(λ) small.
    """

    size: int
    vanishing: int = 0
    chains: tuple[Array, ...] = ()
    radius: float = 1.0
    decisions: tuple[RankDecision, ...] = ()

    @property
    def steps(self) -> list[int]:
        """How many Jordan blocks have size at least 1, 2, …"""
        return [self.size] * self.vanishing + [chain.shape[2] for chain in self.chains]

    @property
    def blocks(self) -> tuple[int, ...]:
        steps = self.steps
        return tuple(sum(step > j for step in steps) for j in range(max(steps, default=0)))


@dataclass(frozen=True)
class Structure:
    """Both ends of a polynomial of this degree."""

    degree: int
    zero: End
    infinite: End

    @classmethod
    def undeflated(cls, poly: Polynomial) -> "Structure":
        return cls(poly.degree, End(poly.size), End(poly.size))

    @property
    def core(self) -> slice:
        """The powers between the coefficients that vanish at the ends."""
        return slice(self.zero.vanishing, self.degree + 1 - self.infinite.vanishing)

    @property
    def remaining(self) -> int:
        """The number of eigenvalues that are not deflated."""
        return self.degree * self.zero.size - sum(self.zero.steps + self.infinite.steps)

    @property
    def reversed(self) -> bool:
        """Whether to linearize the reversal, so that the longer staircase is deflated first."""
        return len(self.infinite.chains) > len(self.zero.chains)

    @property
    def deflation(self) -> Deflation:
        decisions = self.zero.decisions + self.infinite.decisions
        return Deflation(self.zero.blocks, self.infinite.blocks, decisions)


def find_structure(poly: Polynomial, judged: Polynomial, rule: RankRule) -> Structure:
    """Decide every rank, relative to the norms of ``judged``."""
    sizes = ratio(poly.norms, judged.norms)
    low = _vanishing(sizes, rule, "zero", poly.size)
    high = _vanishing(sizes[::-1], rule, "infinity", poly.size)
    if len(low) + len(high) > poly.degree:
        raise _singular(rule)
    core = judged[len(low) : len(sizes) - len(high)]
    zero, infinite = _end(core, rule, "zero", low), _end(core[::-1], rule, "infinity", high)
    structure = Structure(poly.degree, zero, infinite)
    if structure.remaining < 0:
        raise _singular(rule)
    return structure


def eigenvectors(core: Polynomial, end: End) -> Array:
    """The orthonormal right eigenvectors of the Jordan blocks at zero, longest block first."""
    staircase, spans = _Staircase(core.transposed), []
    for chain in end.chains:
        staircase.pivots()
        spans.append(staircase.divide(chain.shape[2])[0])
    if end.vanishing:
        spans.insert(0, np.eye(core.size))
    # Each span contains the next. Rotate the basis of each so that it starts with the next.
    basis = np.linalg.qr(spans[0])[0].astype(core.coeffs.dtype)
    for span, inner in pairwise(spans):
        if (count := span.shape[1]) > inner.shape[1]:
            rotation = np.linalg.svd(basis[:, :count].conj().T @ np.linalg.qr(inner)[0])[0]
            basis[:, :count] = basis[:, :count] @ rotation
    return basis


class _Staircase:
    """L(λ)P(λ), where L has so far divided out some of P's eigenvalues at zero."""

    def __init__(self, poly: Polynomial) -> None:
        self.radius = central_radius(poly)
        weights = poly.weights(np.array([self.radius]))[0]
        self.coeffs = poly.coeffs * weights[:, :, None]
        # The norm against which each row of each coefficient is known to be accurate.
        self.norms = np.repeat(poly.norms[:, None] * weights, poly.size, axis=1)
        # The two leading terms of L's expansion at zero.
        self.leading = np.zeros((2, poly.size, poly.size), poly.coeffs.dtype)
        self.leading[0] = np.eye(poly.size)

    def pivots(self) -> Array:
        """Factor the constant term, each row relative to the coefficients it came from."""
        self.scales = 1 / np.where(self.norms[0] > 0, self.norms[0], 1)
        self.q, r, _ = pivoted_qr(self.scales[:, None] * self.coeffs[0])
        return abs(r.diagonal())

    def divide(self, nullity: int) -> Array:
        """Rotate, divide the last ``nullity`` rows by λ, and return their Jordan chains."""
        rotation = self.q.conj().T * self.scales
        rank = len(rotation) - nullity
        self.coeffs, self.leading = rotation @ self.coeffs, rotation @ self.leading
        self.norms = lengths(abs(rotation.T) * self.norms[:, :, None])
        for terms in (self.coeffs, self.norms):
            terms[:-1, rank:], terms[-1, rank:] = terms[1:, rank:].copy(), 0
        self.leading[1, :rank], self.leading[0, :rank] = self.leading[0, :rank], 0
        return self.leading[:, rank:].transpose(0, 2, 1).copy()


def _vanishing(sizes: Array, rule: RankRule, at: str, n: int) -> list[RankDecision]:
    """A decision for each of the first coefficients whose whole norm is negligible."""
    decisions = []
    for size in sizes:
        if size > rule.tol or not (decision := rule.decide(np.full(n, size), at)).nullity:
            break
        decisions.append(decision)
    return decisions


def _end(core: Polynomial, rule: RankRule, at: str, vanishing: list[RankDecision]) -> End:
    staircase, decisions = _Staircase(core), list(vanishing)
    chains: list[Array] = []
    previous, room = core.size, core.degree * core.size
    while True:
        decisions.append(decision := rule.decide(staircase.pivots(), at))
        nullity = min(decision.nullity, previous)  # a staircase never widens
        if not nullity:
            return End(core.size, len(vanishing), tuple(chains), staircase.radius, tuple(decisions))
        previous, room = nullity, room - nullity
        if room < 0:
            raise _singular(rule)
        chains.append(staircase.divide(nullity))


def _singular(rule: RankRule) -> SingularPolynomialError:
    return SingularPolynomialError(
        f"the polynomial is singular to within rank_tol={rule.tol:.1e}: "
        "det P(λ) vanishes identically"
    )
