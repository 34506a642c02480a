"""Pictures of results, with Matplotlib.

Each function draws on ``ax``, or on pyplot's current Axes, and returns that Axes.

Examples
--------
>>> import numpy as np, kvarteig_rr as kv
>>> from matplotlib.figure import Figure
>>> result = kv.kvarteig([np.diag([1.0, 4.0]), np.zeros((2, 2)), np.eye(2)])
>>> spectrum(result, Figure().subplots()).get_xlabel()
'Re λ'
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plots need Matplotlib: pip install 'kvarteig-rr[plot]'") from error

from .curves import n_factors, neutral_curve, sweep
from .figures import overview
from .modes import mode_shape
from .scans import scan
from .spectra import backward_errors, convergence, spectrum

__all__ = [
    "backward_errors",
    "convergence",
    "mode_shape",
    "n_factors",
    "neutral_curve",
    "overview",
    "scan",
    "spectrum",
    "sweep",
]
