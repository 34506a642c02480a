"""Coefficients and profiles from disk, and results to and from it."""
