"""Where the e^N method puts transition on a flat plate, and under a slight adverse gradient."""

import numpy as np

from kvarteig_rr.problems import falkner_skan
from kvarteig_rr.study import n_factors

TRANSITION = 9  # the customary N for a quiet stream

for hartree, stations, frequencies in (
    (0.0, np.linspace(2000, 3600, 17), [2.3e-5, 2.6e-5, 2.9e-5]),
    (-0.1, np.linspace(1200, 2200, 11), [4e-5, 5e-5, 6e-5]),
):
    result = n_factors(falkner_skan(hartree), reynolds=stations, frequency=frequencies)
    first = np.flatnonzero(result.envelope > TRANSITION)[0]
    wave = result.frequency[result.n[:, first].argmax()]
    print(f"hartree = {hartree:4}: N passes {TRANSITION} by Re = {stations[first]:.0f}, F = {wave}")
