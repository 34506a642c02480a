"""A Campbell diagram: the whirl frequencies of a shaft with two discs, against its speed."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import kvarteig_rr as kv
from kvarteig_rr import plots

n = 200  # points along a shaft of unit length and stiffness, with pinned ends
slope = (n + 1) * sp.diags_array([1.0, -1], offsets=[0, -1], shape=(n + 1, n))
bending = (slope.T @ slope) @ (slope.T @ slope)
discs = np.isin(np.arange(n + 1), [n // 4, 3 * n // 5]) * n
tilting = slope.T @ sp.diags_array(0.002 * discs) @ slope
K = sp.kron(bending, np.diag([1, 1.3]))  # it is stiffer in one plane
M = sp.kron(sp.diags_array(1 + 0.3 * discs[1:]) + tilting, np.eye(2))
G = sp.kron(2 * tilting, np.array([[0, 1], [-1, 0]]))

rotor = kv.Family(lambda speed, K, G, M: [K, speed * G + 0.2 * M, M], K, G, M)
whirl = kv.scan(rotor, np.linspace(0, 150, 151), kv.Rectangle(-5 + 1j, 5 + 150j), rtol=1e-6)
print(whirl)

ax = plots.scan(whirl, part="imag")
ax.plot([0, 150], [0, 150], "k:")  # a branch meets this line at a critical speed
ax.set(xlabel="speed", ylabel="whirl frequency")
plt.savefig("campbell.png")
