"""The parameter at which your own matrices turn unstable: flutter of a panel in supersonic flow."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq

import kvarteig_rr as kv

n = 120
second = (n + 1) ** 2 * sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
first = (n + 1) / 2 * sp.diags_array([-1.0, 1], offsets=[-1, 1], shape=(n, n))
identity = sp.eye_array(n)


def panel(pressure):  # any function of the parameter will do
    return [second @ second + pressure * first, 0.1 * np.sqrt(pressure) * identity, identity]


modes = kv.scan(panel, np.linspace(10, 500, 50), kv.Rectangle(-20 + 1j, 20 + 60j), rtol=1e-6)
after = np.argmax(np.nanmax(modes.values.real, axis=1) > 0)
onset = brentq(lambda p: modes.at(p).values.real.max(), *modes.points[after - 1 : after + 1])
print(f"flutter sets in at {onset:.1f}; with no damping, thin-plate theory gives 343.4")
