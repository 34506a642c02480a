"""The slowest decay rates of Stokes flow in a square, by Taylor–Hood elements from scikit-fem."""

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.helpers import dot
from skfem.models import vector_laplace
from skfem.models.general import divergence

import kvarteig_rr as kv

mesh = skfem.MeshQuad().refined(4)
velocity = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad2()))
pressure = velocity.with_element(skfem.ElementQuad1())
B = divergence.assemble(velocity, pressure)
K = sp.block_array([[vector_laplace.assemble(velocity), B.T], [B, None]], format="csr")
mass = skfem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(velocity)
M = sp.block_diag([mass, sp.csr_array((pressure.N, pressure.N))], format="csr")
walls = velocity.get_dofs().flatten()


def decay_rates(removed):
    free = np.setdiff1d(np.arange(K.shape[0]), removed)
    return kv.solve([K[free][:, free], -M[free][:, free]], kv.Nearest(0, 4))


try:
    decay_rates(walls)
except kv.SingularPolynomialError as error:
    print(f"With a free pressure: {error}")

result = decay_rates(np.append(walls, velocity.N))  # the first pressure unknown is pinned
print(result, result.values.real, sep="\n")

# The stream function solves the buckling problem of a clamped plate, whose first load is known.
assert result.complete
assert abs(result.values[0] / 52.344691 - 1) < 1e-3
