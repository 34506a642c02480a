"""Coefficients and profiles from disk, and results to and from it."""

from .coefficients import load_coefficients
from .profiles import load_profile
from .results import load, save

__all__ = ["load", "load_coefficients", "load_profile", "save"]
