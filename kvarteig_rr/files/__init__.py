"""Coefficients and profiles from disk, and results to and from it."""

from .coefficients import load_coefficients
from .profiles import load_profile

__all__ = ["load_coefficients", "load_profile"]
