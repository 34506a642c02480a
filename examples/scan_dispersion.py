"""A waveguide's dispersion curves: the modes that a rectangular core guides, against frequency."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import kvarteig_rr as kv
from kvarteig_rr import plots

m = 60  # points across a box of side 4, around a core of 1.2 × 0.8 and refractive index 1.5
x = np.linspace(-2, 2, m + 2)[1:-1]
second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(m, m)) / (x[1] - x[0]) ** 2
core = np.outer(abs(x) < 0.6, abs(x) < 0.4).ravel()
matrices = sp.kronsum(second, second), sp.diags_array(1 + 1.25 * core), sp.eye_array(m * m)

# The eigenvalue is a mode's effective index, which lies between the cladding's and the core's.
guide = kv.Family(lambda w, K, N, M: [K / w**2 - N, None, M], *matrices)
curves = kv.scan(guide, np.linspace(1, 8, 141), kv.Interval(1, 1.5))
print(curves, "with group indices", (curves.values[-1] + 8 * curves.derivative[-1]).real)

plots.scan(curves).set(xlabel="frequency ω", ylabel="effective index")
plt.savefig("dispersion.png")
