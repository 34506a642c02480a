"""Flows U(y, z) that vary over a rectangular cross-section, and their quartic in α."""

from .flow import Section, rectangular_duct

__all__ = ["Section", "rectangular_duct"]
