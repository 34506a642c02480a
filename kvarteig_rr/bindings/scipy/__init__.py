"""The protocol on SciPy matrices, in one process."""

from kvarteig_rr.bindings.scipy.problem import ScipyProblem, Solo

__all__ = ["ScipyProblem", "Solo"]
