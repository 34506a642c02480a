"""The boundary layers f‴ + ff″ + β(1 - f′²) = 0, of which β = 0 is the flat plate's.

Each function gives U = f′ over y in displacement thicknesses, and that thickness in units of η.
"""

import numpy as np

from .piecewise import NEGLIGIBLE, Function

SEPARATION = -0.1988  # no attached layer has a lesser β
FAR = 12.0  # in η; U is 1 to rounding there
RESIDUAL = 1e-9  # of the collocation; U itself is a thousand times more accurate


def flat_plate() -> tuple[Function, float]:
    """The equation is invariant under f(η) → cf(cη), so one initial value problem is enough."""
    from scipy.integrate import solve_ivp

    solution = solve_ivp(
        lambda _, f: [f[1], f[2], -f[0] * f[2] / 2],  # for √2·f over √2·η
        (0, FAR),
        [0, 0, 1],
        method="DOP853",
        rtol=NEGLIGIBLE,
        atol=NEGLIGIBLE,
        max_step=FAR / 200,  # the interpolant between steps has no error control of its own
        dense_output=True,
    )
    stream, speed, _ = solution.y[:, -1]
    thickness = FAR - stream / speed
    return lambda y: solution.sol(y * thickness)[1] / speed, thickness * np.sqrt(speed / 2)


def wedge(hartree: float) -> tuple[Function, float]:
    from scipy.integrate import solve_bvp

    eta = np.linspace(0, FAR, 200)
    decay = np.exp(-eta)
    solution = solve_bvp(
        lambda _, f: np.array([f[1], f[2], -f[0] * f[2] - hartree * (1 - f[1] ** 2)]),
        lambda wall, far: np.array([wall[0], wall[1], far[1] - 1]),
        eta,
        np.array([eta - 1 + decay, 1 - decay, decay]),
        tol=RESIDUAL,
        max_nodes=20_000,
    )
    if not solution.success:
        raise ValueError(f"found no attached boundary layer for hartree = {hartree:g}")
    thickness = FAR - solution.y[0, -1]
    return lambda y: solution.sol(np.minimum(y * thickness, FAR))[1], float(thickness)
