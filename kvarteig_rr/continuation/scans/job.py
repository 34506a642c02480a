"""What all parts of one scan read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from kvarteig_rr.bindings.products import as_coefficients
from kvarteig_rr.continuation.scans.anchor import Order
from kvarteig_rr.continuation.scans.course import Course
from kvarteig_rr.continuation.scans.crew import Crew
from kvarteig_rr.continuation.scans.points import Points
from kvarteig_rr.continuation.scans.terms import Terms
from kvarteig_rr.core.regions import Query
from kvarteig_rr.core.types import Array


@dataclass(frozen=True)
class Job:
    """``query_at`` gives the query of any row of parameters."""

    terms: Terms
    query_at: Callable[[Array], Query]
    rtol: float
    crew: Crew

    @property
    def points(self) -> Points:
        return self.terms.points

    @cached_property
    def course(self) -> Course:
        return Course(self.terms)

    def order(self, row: Array) -> Order:
        copies = [part.copy() for part in self.terms.rows_at(row)]
        coeffs = as_coefficients(copies, self.terms.team)
        return Order(coeffs, self.query_at(row), self.terms.scales)
