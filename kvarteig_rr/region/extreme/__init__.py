"""The ends of a spectrum.

`setting` decides how a query is answered: as `Nearest` from beside a `definite` pencil's values, or
by the `plan` of a `ranking` in an `enclosure`. The largest moduli come from the `reversal`.
"""
