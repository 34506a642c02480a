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
        Whether every mode was followed to the end. Modes that enter later are not looked for.
    message
        Why ``complete`` is what it is.
    """

    name: str
    parameters: Array
    values: Array
    backward_error: Array
    complete: bool
    message: str

    def __repr__(self) -> str:
        return (
            f"Sweep({self.values.shape[1]} modes at {len(self.parameters)} points, {self.name} "
            f"from {self.parameters[0]:g} to {self.parameters[-1]:g}, {status(self.complete)})"
        )


def status(complete: bool) -> str:
    return "complete" if complete else "INCOMPLETE"
