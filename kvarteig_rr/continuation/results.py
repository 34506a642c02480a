"""What a sweep returns."""

from dataclasses import dataclass

from kvarteig_rr.core.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Eigenvalues followed through a parameter.

    Attributes
    ----------
    name, parameters
        What the parameter is called, and its values.
    values, backward_error
        A row for each parameter value and a column for each mode; NaN once a mode is lost.
    complete
        Whether every mode was followed to the end, and resolved. Modes that enter later are not
        looked for.
    message
        Why ``complete`` is what it is.
    resolved
        Shaped as ``values``. False for a value that is lost, that moves on a finer basis (in
        `sweep_flow`), or that may belong to another mode (with ``listed_only``).
    reynolds, omega, beta
        Those of each point, from `sweep_flow`; otherwise None.
    """

    name: str
    parameters: Array
    values: Array
    backward_error: Array
    complete: bool
    message: str
    resolved: Array | None = None
    reynolds: Array | None = None
    omega: Array | None = None
    beta: Array | None = None

    def __repr__(self) -> str:
        return (
            f"Sweep({self.values.shape[1]} modes at {len(self.parameters)} points, {self.name} "
            f"from {self.parameters[0]:g} to {self.parameters[-1]:g}, {status(self.complete)})"
        )


def status(complete: bool) -> str:
    return "complete" if complete else "INCOMPLETE"
