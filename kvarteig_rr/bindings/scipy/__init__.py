"""The protocol on SciPy matrices, in one process."""

from kvarteig_rr.bindings.scipy.problem import ScipyProblem

__all__ = ["ScipyProblem"]
