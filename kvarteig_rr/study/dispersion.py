"""The dispersion relation of a profile, with its free streams taken exactly.

Outside the shear v = a·exp(-ky) + b·exp(-γy), so each free stream's share of the weak form is a
2×2 matrix on the value and the slope at its end. That is no polynomial in α, but it has neither a
cut nor a discretized continuous spectrum: its roots are the discrete modes, and nothing else.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.continuation.newton import Root, newton
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.basis import Basis
from kvarteig_rr.problems.element import Element
from kvarteig_rr.study.streams import Stream
from kvarteig_rr.study.waves import Question, Temporal, Wave

NUDGE = 1e-6  # relative; a central difference over it errs by 1e-10, from rounding


class Dispersion:
    """The matrix of any wave, as a weighted sum of fixed ones on one pattern.

    ``streams`` holds the lower and the upper one, None at a wall.
    """

    def __init__(self, elements: Sequence[Element], streams: Sequence[Stream | None]) -> None:
        basis = Basis(elements, loose=(streams[0] is not None, streams[1] is not None))
        self.order, self._skewed = basis.n, basis.spanwise is not None
        self._streams = [(2 * end - 1, s) for end, s in enumerate(streams) if s is not None]
        operators, last = basis.operators(), basis.n - 1
        terms = list(operators)
        if (spanwise := basis.spanwise) is not None:
            terms += spanwise.operators()[3:]
        scale = operators.bending.diagonal() ** -0.5  # frees the matrix of the units

        def keyed(rows: Array, columns: Array, data: Any) -> tuple[Array, Array]:
            """Numbered backward, the bubbles come before the joints, and nothing fills in."""
            keys = (last - columns.astype(np.int64)) * basis.n + last - rows
            return keys, data * scale[rows] * scale[columns]

        parts = [keyed(term.row, term.col, term.data) for term in map(sp.coo_array, terms)]
        pattern = np.unique(np.concatenate([keys for keys, _ in parts]))
        self._entries = np.zeros((len(terms), len(pattern)), complex)
        for row, (keys, data) in zip(self._entries, parts, strict=True):
            row[np.searchsorted(pattern, keys)] = data
        ends = np.reshape([basis.end_unknowns(side > 0) for side, _ in self._streams], (-1, 2))
        rows, columns = (part.ravel().astype(int) for part in (ends.repeat(2, 1), np.tile(ends, 2)))
        keys, self._end_scales = keyed(rows, columns, 1)
        self._end_places = np.searchsorted(pattern, keys)
        starts = np.searchsorted(pattern, np.arange(basis.n + 1) * basis.n)
        self._pattern = (pattern % basis.n).astype(np.int32), starts.astype(np.int32)

    def along(self, at: Question) -> "Slice":
        return Slice(self, at)

    def root(self, at: Question, guess: complex, reach: float, start: Any = None) -> Root | None:
        return newton(self.along(at), guess, reach, start)

    def group_velocity(self, wave: Wave, root: Root) -> complex:
        """dω/dα at a root."""
        return -self.sensitivity(wave, root, "alpha") / self.sensitivity(wave, root, "omega")

    def sensitivity(self, wave: Wave, root: Root, name: str) -> complex:
        """yᴴ(∂T/∂p)x for the wave's parameter p of this name. Along a root, Σ yᴴ(∂T/∂p)x·dp = 0."""
        return complex(np.vdot(root.left, self.derivative(wave, name) @ root.right))

    def derivative(self, wave: Wave, name: str) -> sp.csc_array:
        step = NUDGE * (abs(here := getattr(wave, name)) or 1)
        below, above = (self.weights(wave._replace(**{name: here + h})) for h in (-step, step))
        return self.matrix((above - below) / (2 * step))

    def matrix(self, weights: Array) -> sp.csc_array:
        data = weights[: len(self._entries)] @ self._entries
        data[self._end_places] += weights[len(self._entries) :] * self._end_scales
        return sp.csc_array((data, *self._pattern), shape=(self.order, self.order))

    def weights(self, wave: Wave) -> Array:
        """Of the terms, in the order of `Operators`, then W's two, then each stream's four."""
        k2, inertia = wave.alpha**2 + wave.beta**2, 1j * wave.reynolds
        diffusion = k2 - inertia * wave.omega
        weights = [k2 * diffusion, k2 + diffusion, 1]
        for wavenumber in (wave.alpha, wave.beta)[: 1 + self._skewed]:
            weights += [inertia * wavenumber * k2, -inertia * wavenumber]
        for side, stream in self._streams:
            k, gamma = stream.rates(wave)
            both, carried = k * gamma, inertia * stream.carried(wave)
            weights += [both * (k + gamma), side * both, side * (both - carried), k + gamma]
        return np.array(weights, complex)


@dataclass(frozen=True)
class Slice:
    """The dispersion matrix as a function of one question's unknown."""

    dispersion: Dispersion
    at: Question

    @property
    def order(self) -> int:
        return self.dispersion.order

    def __call__(self, z: complex) -> tuple[Any, Any]:
        wave, dispersion = self.at.wave(z), self.dispersion
        unknown = "omega" if isinstance(self.at, Temporal) else "alpha"
        return dispersion.matrix(dispersion.weights(wave)), dispersion.derivative(wave, unknown)
