"""The sinuous instability of a streaky boundary layer, at a frequency that Blasius flow damps."""

import numpy as np

from kvarteig_rr import plots, problems, study

blasius = problems.falkner_skan(0)
SPAN = 8.0  # from one slow streak to the next, in displacement thicknesses
WAVE = {"reynolds": 500, "omega": 0.2}


def streaky(y, z):
    """The layer is lifted at z = 0, and pressed to the wall half a span away."""
    return blasius(y * (1 - 0.75 * np.exp(-(y**2) / 16) * np.cos(2 * np.pi * z / SPAN)))


# A sinuous mode has u odd about both streaks, so half a span is enough.
section = problems.Section((0, 8), (0, SPAN / 2), streaky, z_sides="odd", name="streaks")
for label, flow in ("without streaks", blasius), ("with streaks", section):
    modes = study.spatial_modes(flow, **WAVE)
    k = modes.values.imag.argmin()
    print(
        f"{label}: alpha = {modes.values[k]:.6f}, grows: {modes.grows[k]}, "
        f"resolved: {modes.resolved[k]}, group velocity {modes.group_velocity[k].real:.3f}"
    )
plots.overview(modes).savefig("streaks.png")
