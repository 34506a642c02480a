"""What the package raises and warns."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_quiet = ContextVar("quiet", default=False)


class SingularPolynomialError(ValueError):
    """det P(λ) vanishes for every λ, so the polynomial has no isolated eigenvalues."""


class UnboundedError(ValueError):
    """A query needs a bound on all values, and some are infinite."""


class SingularShiftError(ArithmeticError):
    """P(z) cannot be factored at this z, so the caller must try another."""


class NoAdjointError(TypeError):
    """The caller's linear solver or operator cannot apply its adjoint."""


class AccuracyWarning(RuntimeWarning):
    """Some eigenpairs stayed above the tolerance; the result holds their measured errors."""


class IncompleteWarning(RuntimeWarning):
    """The region may hold eigenvalues that the result lacks."""


class BoundaryWarning(RuntimeWarning):
    """An eigenvalue is too near the region's boundary to be placed inside or outside."""


def warn(text: str, category: type[Warning], *, stacklevel: int = 2) -> None:
    """Warn from a public function; ``stacklevel`` counts as in ``warnings.warn``."""
    if not _quiet.get():
        warnings.warn(text, category, stacklevel=stacklevel + 1)


@contextmanager
def quiet() -> Iterator[None]:
    """Mute ``warn`` in this thread, for a caller that judges the result's status itself.

    The warning filters are global, so editing them would mute other threads too.
    """
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
