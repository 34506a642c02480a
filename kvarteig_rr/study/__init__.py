"""Stability studies: the modes of a flow, sweeps through a parameter, and neutral curves."""

from kvarteig_rr.continuation.results import Sweep

from .critical import critical_point
from .modes import spatial_modes
from .neutral import neutral_curve
from .results import CriticalPoint, Modes, NeutralCurve
from .sweeps import sweep, sweep_flow

__all__ = [
    "CriticalPoint",
    "Modes",
    "NeutralCurve",
    "Sweep",
    "critical_point",
    "neutral_curve",
    "spatial_modes",
    "sweep",
    "sweep_flow",
]
