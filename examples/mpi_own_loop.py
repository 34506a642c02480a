"""The Rayleigh–Ritz backend in a caller's own mpi4py loop, with no PETSc.

Run it as ``mpiexec -n 2 python mpi_own_loop.py``. The coefficients are diagonal, so that the
large solves are one line; the eigenvalues are ±k and ±ik for k = 1, 2, ….
"""

import numpy as np
from mpi4py import MPI

import kvarteig_rr as kv

comm, n, width = MPI.COMM_WORLD, 10_000, 6
k = np.array_split(np.arange(1.0, n + 1), comm.size)[comm.rank][:, None]
diagonals = [k**0, 0 * k, 0 * k, 0 * k, -(k**-4)]  # this rank's rows of P(z) = 1 - (z/k)⁴

disc = kv.Disc(10.0, 1.5)
nodes = disc.center + disc.radius * np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8)
backend = kv.RayleighRitz(disc)  # only rank 0 uses it, so all ranks follow the same decisions


def p(z):
    return sum(diagonal * z**power for power, diagonal in enumerate(diagonals))


def on_root(function, *arguments):
    return comm.bcast(function(*arguments) if comm.rank == 0 else None)


def orthonormal(block):
    """Tall and skinny QR: the ranks' triangles are stacked and factored again."""
    q, r = np.linalg.qr(block)
    return q @ np.split(np.linalg.qr(np.vstack(comm.allgather(r)))[0], comm.size)[comm.rank]


basis = np.random.default_rng(comm.rank).normal(size=(len(k), width))
for step in range(1, 20):
    basis = orthonormal(sum((z - disc.center) * basis / p(z) for z in nodes))
    projected = [comm.reduce(basis.conj().T @ (diagonal * basis)) for diagonal in diagonals]
    ritz = on_root(backend.extract, projected)
    residuals = p(ritz.values) * (basis @ ritz.coordinates)
    errors = np.sqrt(comm.allreduce(np.sum(abs(residuals) ** 2, axis=0)))
    split = on_root(backend.classify, ritz, errors)
    if comm.rank == 0:
        print(f"step {step}: {split}")
    if split.done and len(split.locked):
        break

if comm.rank == 0:
    print(np.sort(ritz.values[split.locked].real).round(12))
