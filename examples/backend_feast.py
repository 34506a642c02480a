"""Someone else's FEAST loop, with the backend as its extraction step."""

import numpy as np
from scipy.sparse.linalg import norm, splu

import kvarteig_rr as kv
from kvarteig_rr.problems import orr_sommerfeld

coeffs = orr_sommerfeld(reynolds=5772.22, omega=0.26943, n=2000)
disc = kv.Disc(0.8, 0.3)
backend = kv.RayleighRitz(disc, on_lock=lambda event: print("locked", event.values))

nodes = disc.center + disc.radius * np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
factors = [splu(sum(z**k * a for k, a in enumerate(coeffs)).tocsc()) for z in nodes]
probes = np.random.default_rng(0).standard_normal((2000, 8))
block = sum((z - disc.center) * lu.solve(probes + 0j) for z, lu in zip(nodes, factors, strict=True))

for _ in range(20):
    basis = np.linalg.qr(block)[0]
    ritz = backend.extract([basis.conj().T @ (a @ basis) for a in coeffs])
    values, vectors = ritz.values, basis @ ritz.coordinates
    residuals = sum(a @ vectors * values**k for k, a in enumerate(coeffs))
    sizes = sum(norm(a, 1) * abs(values) ** k for k, a in enumerate(coeffs))
    split = backend.classify(ritz, np.linalg.norm(residuals, axis=0) / sizes)
    if split.done:
        break
    # Only active pairs pay for solves. The nearest values outside stay as guards.
    x, r, value = vectors[:, split.active], residuals[:, split.active], values[split.active]
    filtered = sum(
        (z - disc.center) * (x - lu.solve(r)) / (z - value)
        for z, lu in zip(nodes, factors, strict=True)
    )
    guards = split.purged[np.argsort(abs(values[split.purged] - disc.center))[:6]]
    block = np.hstack([vectors[:, split.locked], filtered, vectors[:, guards]])

print(split)
assert split.done
assert min(abs(values[split.locked] - (1.020561004059 + 8.0655e-9j))) < 1e-9
