"""The terms between the two bases, bordered by the gauges. Only what is new is computed."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from kvarteig_rr.bindings.scaled import Scaled
from kvarteig_rr.continuation.scans.bases import Bases
from kvarteig_rr.continuation.scans.terms import Terms
from kvarteig_rr.core.team import Solo
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import inner

# The images of several terms meet a basis in one pass, in pieces that stay in the cache.
BLOCK_ROWS, BLOCK_COLUMNS = 512, 96


class Table:
    """[W, left gauges]ᴴ·Bⱼ·[V, right gauges] for each term, with zeros where two gauges meet.

    Sending the terms to workers would cost more than their products, so ``threads`` share those.
    """

    def __init__(self, terms: Terms, threads: int) -> None:
        self._terms = terms
        self._threads = threads
        self._forget()

    def _forget(self) -> None:
        self._entries: Array = np.empty((0, 0, 0))
        self._extent = 0, 0  # the basis vectors and the gauges' columns in it
        self._resets = self._terms.resets

    def of(self, bases: Bases, right: list[Array], left: list[Array]) -> Array:
        """Columns may only have been added since the last call. Collective."""
        if self._resets != self._terms.resets:
            self._forget()
        terms, known_terms = self._terms.matrices, len(self._entries)
        extent = bases.size, sum(gauge.shape[1] for gauge in right)
        if extent == self._extent and known_terms == len(terms):
            return self._entries
        sides = np.hstack([bases.left, *left]), np.hstack([bases.right, *right])
        in_basis = np.arange(sum(extent)) < bases.size
        known = np.zeros(sum(extent), bool)
        known[: self._extent[0]] = True
        known[bases.size : bases.size + self._extent[1]] = True
        parts = []
        if known_terms:
            parts.append(self._filled(terms[:known_terms], *sides, in_basis, known))
        if terms[known_terms:]:
            parts.append(self._filled(terms[known_terms:], *sides, in_basis, known & False))
        self._entries = np.concatenate(parts)
        self._extent = extent
        return self._entries

    def _filled(
        self, terms: list[Scaled], tests: Array, trials: Array, in_basis: Array, known: Array
    ) -> Array:
        """These terms' entries, given those between the ``known`` columns."""
        blocks = [
            (np.ones_like(known), in_basis & ~known),
            (in_basis, ~in_basis & ~known),
            (in_basis & ~known, known),
            (~in_basis & ~known, in_basis & known),
        ]
        found = [
            (rows, columns, self._products(terms, tests, trials, rows, columns))
            for rows, columns in blocks
            if rows.any() and columns.any()
        ]
        dtype = np.result_type(self._entries, *(part for _, _, part in found))
        entries = np.zeros((len(terms), len(known), len(known)), dtype)
        if known.any():
            entries[:, *np.ix_(known, known)] = self._entries
        for rows, columns, part in found:
            entries[:, *np.ix_(rows, columns)] = part
        return entries

    def _products(
        self, terms: list[Scaled], tests: Array, trials: Array, rows: Array, columns: Array
    ) -> Array:
        """Each term between the chosen columns. It is applied to the side that has fewer."""
        adjoint = bool(rows.sum() < columns.sum())
        few = tests.compress(rows, axis=1) if adjoint else trials.compress(columns, axis=1)
        many, chosen = (trials, columns) if adjoint else (tests, rows)
        step = max(min(BLOCK_COLUMNS // few.shape[1], -(-len(terms) // self._threads)), 1)

        def products(first: int) -> list[Array]:
            images = [term.multiply(few, adjoint=adjoint) for term in terms[first : first + step]]
            local: Any = 0
            for start in range(0, len(few) or 1, BLOCK_ROWS):
                piece = slice(start, start + BLOCK_ROWS)
                stacked = np.hstack([image[piece] for image in images])
                local += inner(Solo(), many[piece].compress(chosen, axis=1), stacked)
            return np.hsplit(self._terms.team.sum(local), len(images))

        with ThreadPoolExecutor(self._threads) as pool:
            batches = (pool.map if self._threads > 1 else map)(products, range(0, len(terms), step))
            parts = [part for batch in batches for part in batch]
        return np.array(parts).conj().transpose(0, 2, 1) if adjoint else np.array(parts)
