"""Matrices as finite-element and finite-volume codes assemble them. Needs scikit-fem."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spl
import skfem as fem
from skfem.helpers import curl, ddot, div, dot, grad, mul
from skfem.models.elasticity import lame_parameters, linear_elasticity

vector_mass = fem.BilinearForm(lambda u, v, w: dot(u, v))


def tridiagonal(n, off, main):
    diagonals = np.array([off, main, off], float)
    return sp.diags_array(diagonals, offsets=[-1, 0, 1], shape=(n, n), format="csr")


def constrain(coeffs, fixed, how="eliminate"):
    """Dirichlet conditions on the ``fixed`` unknowns, in each of the ways that codes impose them.

    "eliminate" removes them and "penalty" adds 1e30 to their diagonal. The others zero their rows
    and put 1 on the first coefficient's diagonal: "rows" leaves the columns, "identity" zeros them
    too, and "ones" also puts ±1 on the last coefficient's diagonal.
    """
    coeffs = [sp.csr_array(a) for a in coeffs]
    on = np.zeros(coeffs[0].shape[0])
    on[fixed] = 1
    if how == "eliminate":
        return [a[on == 0][:, on == 0] for a in coeffs]
    held, free = sp.diags_array(on), sp.diags_array(1 - on)
    if how == "penalty":
        return [sp.csr_array(coeffs[0] + 1e30 * held), *coeffs[1:]]
    out = [free @ a if how == "rows" else free @ a @ free for a in coeffs]
    out[0] = out[0] + held
    if how == "ones":
        out[-1] = out[-1] + np.sign(coeffs[-1].diagonal().sum().real) * held
    return [sp.csr_array(a) for a in out]


def navier_stokes(mesh, inflow, walls, reynolds, *, pin=False):
    """The Taylor–Hood pencil J + λM at the steady flow, unstable if Re λ > 0.

    One Newton step is taken at each of the ``reynolds`` numbers. Returns the pencil, the fixed
    unknowns and the number of velocity unknowns.
    """
    velocity = fem.Basis(mesh, fem.ElementVector(fem.ElementTriP2()), intorder=4)
    pressure = velocity.with_element(fem.ElementTriP1())
    viscous = fem.BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))).assemble(velocity)
    b = fem.BilinearForm(lambda u, q, w: -div(u) * q).assemble(velocity, pressure)
    carry = fem.BilinearForm(lambda u, v, w: dot(mul(grad(u), w.U), v))
    shear = fem.BilinearForm(lambda u, v, w: dot(mul(grad(w.U), u), v))

    def padded(block):
        return sp.block_diag([block, sp.csr_array((pressure.N, pressure.N))], format="csr")

    fixed, x = velocity.get_dofs(walls).all(), np.zeros(velocity.N + pressure.N)
    along = np.intersect1d(fixed, velocity.split_indices()[0])
    x[along] = inflow(velocity.doflocs[:, along])
    free = np.setdiff1d(np.arange(len(x)), np.r_[fixed, [velocity.N] if pin else []])
    for re in reynolds:
        flow = velocity.interpolate(x[: velocity.N])
        momentum = viscous / re + carry.assemble(velocity, U=flow)
        oseen = sp.block_array([[momentum, b.T], [b, None]], format="csr")
        jacobian = oseen + padded(shear.assemble(velocity, U=flow))
        x[free] -= spl.splu(sp.csc_array(jacobian[free][:, free])).solve((oseen @ x)[free])
    return [jacobian, padded(vector_mass.assemble(velocity))], fixed, velocity.N


def wake(r):
    """Flow past a square cylinder at Re = 60, with r cells along its side."""

    def stretched(a, b, cells, power=1.7):
        return a + (b - a) * np.linspace(0, 1, cells + 1)[1:] ** power

    def walls(x):
        body = abs(x).max(axis=0) < 0.51
        return (x[0] < 21.999) & (body | (x[0] < -7.999) | (abs(x[1]) > 7.999))

    middle, side = np.linspace(-0.5, 0.5, r + 1), stretched(0.5, 8, 2 * r + r // 2)
    xs = np.r_[stretched(-0.5, -8, 2 * r)[::-1], middle, stretched(0.5, 22, 7 * r, 1.4)]
    mesh = fem.MeshTri.init_tensor(xs, np.r_[-side[::-1], middle, side])
    mesh = mesh.remove_elements(mesh.elements_satisfying(lambda x: abs(x).max(axis=0) < 0.5))
    steps = [10, 10, 30, 60, 60, 60, 60]
    return navier_stokes(mesh, lambda x: 1.0 * (abs(x).max(axis=0) > 1), walls, steps)


def cavity(m):
    """The lid-driven cavity at Re = 200, on m×m cells."""

    def lid(x):
        return 16 * (x[0] * (1 - x[0])) ** 2 * (x[1] > 0.9999)

    s = np.linspace(0, 1, m + 1)
    return navier_stokes(fem.MeshTri.init_tensor(s, s), lid, None, [100, 200, 200, 200], pin=True)


def steel_block(nx, ny, nz, size=(1.0, 0.2, 0.1), *, quadratic=True):
    """K and M in SI units, and the unknowns on the face x = 0."""
    axes = (np.linspace(0, s, m + 1) for s, m in zip(size, (nx, ny, nz), strict=True))
    element = fem.ElementTetP2() if quadratic else fem.ElementTetP1()
    basis = fem.Basis(fem.MeshTet.init_tensor(*axes), fem.ElementVector(element))
    k = linear_elasticity(*lame_parameters(210e9, 0.3)).assemble(basis)
    return k, 7850 * vector_mass.assemble(basis), basis.get_dofs(lambda x: x[0] == 0).all()


def maxwell(m, dim=2):
    """The curl-curl and mass matrices of a conducting cavity of side π, and its boundary edges."""
    s = np.linspace(0, np.pi, m + 1)
    if dim == 2:
        basis = fem.Basis(fem.MeshTri.init_tensor(s, s), fem.ElementTriN1())
        form = fem.BilinearForm(lambda u, v, w: curl(u) * curl(v))
    else:
        basis = fem.Basis(fem.MeshTet.init_tensor(s, 0.9 * s, 0.8 * s), fem.ElementTetN0())
        form = fem.BilinearForm(lambda u, v, w: dot(curl(u), curl(v)))
    return form.assemble(basis), vector_mass.assemble(basis), basis.get_dofs().all()


def line(cells, length=1.0):
    """The stiffness and mass of linear elements with free ends."""
    h, one, ends = length / cells, np.ones(cells), np.r_[1.0, np.full(cells - 1, 2.0), 1.0]
    bands = ([-one / h, ends / h, -one / h], [one * h / 6, ends * h / 3, one * h / 6])
    return [sp.diags_array(band, offsets=[-1, 0, 1], format="csr") for band in bands]


def clamped_square(cells):
    """The bilinear Laplacian: K, M, the boundary's mask and the exact discrete Dirichlet values."""
    k, m = line(cells)
    edge = np.zeros((cells + 1, cells + 1), bool)
    edge[[0, -1]] = edge[:, [0, -1]] = True
    c = np.cos(np.pi * np.arange(1, cells) / cells)
    one = 6 * cells**2 * (1 - c) / (2 + c)
    values = np.add.outer(one, one).ravel()
    return sp.kron(k, m) + sp.kron(m, k), sp.kron(m, m), edge.ravel(), values


def stokes(cells):
    """Enclosed Stokes flow on a staggered grid: viscous term, divergence, divergence-free basis."""
    d = cells * sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(cells, cells - 1))
    full, short = sp.eye_array(cells), sp.eye_array(cells - 1)
    normal = d.T @ d
    tangent = d @ d.T + sp.diags_array(2.0 * cells**2 * np.r_[1, np.zeros(cells - 2), 1])
    viscous = sp.block_diag([sp.kronsum(tangent, normal), sp.kronsum(normal, tangent)])
    divergence = sp.hstack([sp.kron(d, full), sp.kron(full, d)]).tocsr()
    return viscous, divergence, sp.vstack([sp.kron(short, d), -sp.kron(d, short)])


def staggered_duct(ny, nz, reynolds, omega, aspect):
    """Spatial stability of a no-slip duct in (u, v, w, p): quadratic in α, second order in h."""

    def direction(n, half):
        faces = half * np.tanh(1.5 * np.linspace(-1, 1, n + 1)) / np.tanh(1.5)
        centers = np.r_[-half, (faces[1:] + faces[:-1]) / 2, half]
        step = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n, n + 1))
        d = (sp.diags_array(1 / np.diff(faces)) @ step).tocsr()
        g = (sp.diags_array(-1 / np.diff(centers)) @ step.T).tocsr()
        return d @ g, g[1:-1] @ d[:, 1:-1], d[:, 1:-1], g[1:-1]

    (cy, fy, dy, gy), (cz, fz, dz, gz) = direction(ny, 1), direction(nz, aspect)
    laplacians = [sp.kronsum(cz, cy), sp.kronsum(cz, fy), sp.kronsum(fz, cy)]
    dy, gy = (sp.kron(a, sp.eye_array(nz), "csr") for a in (dy, gy))
    dz, gz = (sp.kron(sp.eye_array(ny), a, "csr") for a in (dz, gz))
    my, mz, diag = abs(dy).sign() / 2, abs(dz).sign() / 2, sp.diags_array
    u = spl.spsolve(laplacians[0].tocsc(), -np.ones(ny * nz))
    u /= u.max()
    eyes = [sp.eye_array(a.shape[0]) for a in laplacians]
    hu, hv, hw = (-1j * omega * e - a / reynolds for e, a in zip(eyes, laplacians, strict=True))
    a0 = [
        [hu, my @ diag(gy @ u), mz @ diag(gz @ u), None],
        [None, hv, None, gy],
        [None, None, hw, gz],
        [None, dy, dz, None],
    ]
    a1 = [
        [diag(u), None, None, eyes[0]],
        [None, diag(my.T @ u), None, None],
        [None, None, diag(mz.T @ u), None],
        [eyes[0], None, None, None],
    ]
    a2 = sp.block_diag([*eyes, 0 * eyes[0]]) / reynolds
    coeffs = sp.block_array(a0), 1j * sp.block_array(a1), a2
    return [sp.csr_array(a, dtype=complex) for a in coeffs]
