"""From a MATLAB file to a saved, exported and plotted result."""

import numpy as np
import scipy.io
import scipy.sparse as sp

import kvarteig_rr as kv
from kvarteig_rr import plots

# A chain of damped springs, under the names that a colleague might have chosen.
n = 2000
chain = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
damping = sp.diags_array(np.linspace(0.01, 0.02, n))
scipy.io.savemat("springs.mat", {"M": sp.eye_array(n), "C": damping, "K": chain})

coeffs = kv.load_coefficients("springs.mat", variables=["K", "C", "M"])
print(coeffs)
result = kv.solve(coeffs, kv.Disc(-0.0075 + 1j, 0.01), left=True)

kv.save("springs.npz", result)
kv.save("springs.csv", result)
plots.overview(kv.load("springs.npz")).savefig("springs.png")
print(result)
