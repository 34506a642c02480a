"""Decoupled rows that repeat one scalar polynomial, as boundary conditions leave them.

Each of its roots has as many copies as there are such rows, with unit vectors. They are listed
directly, and the search runs on the other rows.
"""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from kvarteig_rr.core.regions import Nearest, Query
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.region import schur
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.sensitivity import with_sensitivity, within
from kvarteig_rr.region.settings import Job

MOST_KINDS = 100  # of scalar polynomials; rarer ones are left to the search
SAME_DIGITS = 46  # bits in which two rows' coefficients must agree
MEMORY_SHARE = 0.2  # of what is free, for the unit vectors


class LoneRows:
    """Finds the rows, and has the job's search skip them."""

    def __init__(self, job: Job) -> None:
        self._job, problem = job, job.problem
        rows, entries, decoupled = problem.lone_rows()
        useful = decoupled & (entries[1:] != 0).any(axis=0)
        table = np.vstack([rows + problem.rows.start, entries])[:, useful]
        table = _gathered(job, table)
        self._kinds: list[tuple[Array, Array]] = []
        if 1 < table.shape[1] < problem.size:
            self._kinds = _kinds(table[0].real.astype(int), table[1:])
        local = (
            np.concatenate([np.empty(0, int), *(r for r, _ in self._kinds)]) - problem.rows.start
        )
        job.skipped = local[(local >= 0) & (local < len(problem.rows))]

    def pairs(self, query: Query) -> tuple[Pairs, complex | None]:
        """Those that the query may want; and a value whose copies memory cannot hold, if any."""
        job, problem = self._job, self._job.problem
        pairs, unlisted = Pairs.none(problem), None
        room = MEMORY_SHARE * problem.free_memory / (16 * problem.size)
        for rows, scalar in self._kinds:
            values, radii = _roots(scalar)
            wanted = np.ones(len(values), bool)
            if not isinstance(query, Nearest):
                wanted = schur.with_mates(
                    query.distance(values) <= radii, schur.clusters(values, radii)
                )
            if not (count := int(wanted.sum())):
                continue
            if len(pairs) + count * len(rows) > room:
                rows, unlisted = rows[:1], values[wanted][0]
            right = np.zeros((len(problem.rows), len(rows) * count))
            local = np.repeat(rows, count) - problem.rows.start
            mine = np.flatnonzero((local >= 0) & (local < len(problem.rows)))
            right[local[mine], mine] = 1
            blocks = np.where(values == 0, np.sum(values == 0), 0)
            each = (np.tile(a[wanted], len(rows)) for a in (values, radii, blocks))
            values, radii, blocks = each
            pairs += Pairs.measured(problem, values, right, radii, blocks)
        if len(pairs) and job.settings.left:
            radius = float(np.abs(pairs.values).max())
            pairs = with_sensitivity(problem, pairs, pairs.right.copy(), radius, extended=False)
        pairs = pairs.as_given(problem)
        return pairs if isinstance(query, Nearest) else within(query, pairs), unlisted


def _gathered(job: Job, table: Array) -> Array:
    """The columns of all ranks, on every rank, in the order of their rows."""
    team, start = job.problem.team, job.problem.rows.start
    if not team.max(np.array([float(table.shape[1])]))[0]:
        return table
    marks = np.zeros(job.problem.size, np.int8)
    marks[table[0].real.astype(int)] = 1
    rows = np.flatnonzero(team.sum(marks))
    whole = np.zeros((len(table), len(rows)), float if job.problem.real else complex)
    first = np.searchsorted(rows, start)
    whole[:, first : first + table.shape[1]] = table
    return team.sum(whole)


def _kinds(rows: Array, entries: Array) -> list[tuple[Array, Array]]:
    """Groups of rows with the same polynomial up to a factor, and that polynomial."""
    leading = len(entries) - 1 - np.argmax(entries[::-1] != 0, axis=0)
    monic = (entries / entries[leading, np.arange(len(rows))]).astype(complex)
    mantissas, exponents = np.frexp(np.vstack([monic.real, monic.imag]))
    keys = np.ldexp(np.round(np.ldexp(mantissas, SAME_DIGITS)), exponents - SAME_DIGITS)
    _, first, kinds, counts = np.unique(keys, True, True, True, axis=1)
    common = [k for k in np.argsort(-counts, kind="stable")[:MOST_KINDS] if counts[k] > 1]
    return [(rows[kinds == k], entries[:, first[k]]) for k in common]


def _roots(scalar: Array) -> tuple[Array, Array]:
    """The roots, and how far rounding may move each. Zeros are exact."""
    values = np.roots(scalar[::-1]).astype(complex)
    sizes, nonzero = np.abs(values), values != 0
    with np.errstate(divide="ignore"):
        slopes = sizes[nonzero] * np.abs(polyval(values[nonzero], polyder(scalar)))
        conditions = polyval(sizes[nonzero], np.abs(scalar)) / slopes
    radii = np.zeros(len(values))
    radii[nonzero] = schur.scatter(values[nonzero], 100 * EPS * sizes[nonzero], conditions)
    return values, radii
