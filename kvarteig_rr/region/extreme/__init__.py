"""The ends of a spectrum.

`choice` decides how a query is answered: as `Nearest` from a point that `inertia` vouches for, or
by the `plan` of a `ranking` in an `enclosure`. The largest moduli come from the `reversal`.
"""
