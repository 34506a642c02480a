"""An oblique wave in a boundary layer of one's own, from a function and from a table."""

import numpy as np

from kvarteig_rr.problems import Profile
from kvarteig_rr.study import spatial_modes


def pohlhausen(y):
    """A quartic stand-in for the Blasius layer, 10/3 displacement thicknesses deep."""
    eta = 0.3 * y
    return 2 * eta - 2 * eta**3 + eta**4


heights = np.linspace(0, 10 / 3, 40)
flows = [
    Profile((0, 10 / 3), pohlhausen, walls="lower", name="function"),
    Profile(heights, pohlhausen(heights).round(5), walls="lower", name="table"),
]
for flow in flows:
    modes = spatial_modes(flow, reynolds=1200, omega=0.09, beta=0.1)
    for j in np.flatnonzero(modes.resolved):
        fate = "grows" if modes.grows[j] else "decays"
        peak = modes.y[np.abs(modes.u[:, j]).argmax()]
        print(f"{flow.name:>8}: alpha = {modes.values[j]:.6f} {fate}; |u| peaks at y = {peak:.2f}")
