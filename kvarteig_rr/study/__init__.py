"""Stability studies: a flow's modes, sweeps, neutral curves, pinch points and N-factors."""

from kvarteig_rr.continuation.results import Sweep
from kvarteig_rr.continuation.sweep import sweep

from .critical import critical_point
from .modes import spatial_modes, temporal_modes
from .neutral import neutral_curve
from .pinch import pinch_point
from .results import CriticalPoint, Modes, NeutralCurve, NFactors, PinchPoint
from .sweeps import sweep_flow
from .transition import n_factors

__all__ = [
    "CriticalPoint",
    "Modes",
    "NFactors",
    "NeutralCurve",
    "PinchPoint",
    "Sweep",
    "critical_point",
    "n_factors",
    "neutral_curve",
    "pinch_point",
    "spatial_modes",
    "sweep",
    "sweep_flow",
    "temporal_modes",
]
