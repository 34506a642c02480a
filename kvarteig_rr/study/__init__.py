"""Stability studies: a flow's modes, sweeps, neutral curves, pinch points and N-factors."""

from kvarteig_rr.continuation.results import Sweep
from kvarteig_rr.continuation.sweep import sweep

from .critical import critical_point
from .modes import spatial_modes, temporal_modes
from .neutral import neutral_curve
from .pinch import pinch_point
from .results import CriticalPoint, Modes, NeutralCurve, PinchPoint
from .sweeps import sweep_flow

__all__ = [
    "CriticalPoint",
    "Modes",
    "NeutralCurve",
    "PinchPoint",
    "Sweep",
    "critical_point",
    "neutral_curve",
    "pinch_point",
    "spatial_modes",
    "sweep",
    "sweep_flow",
    "temporal_modes",
]
