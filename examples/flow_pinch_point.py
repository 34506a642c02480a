"""The counterflow at which a mixing layer turns absolutely unstable."""

import numpy as np

from kvarteig_rr.problems import Profile
from kvarteig_rr.study import pinch_point

for ratio in 1.3, 1.35:
    layer = Profile((-12, 12), lambda y, ratio=ratio: 1 + ratio * np.tanh(y))
    point = pinch_point(layer, reynolds=200)
    print(f"U = 1 + {ratio} tanh y: omega = {point.omega:.5f}; {point.message}")
