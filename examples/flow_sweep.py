"""The band of growing frequencies in plane Poiseuille flow. Interrupt it, and it resumes."""

import numpy as np

from kvarteig_rr.study import sweep_flow

result = sweep_flow(
    "poiseuille", reynolds=10_000, omega=np.linspace(0.16, 0.3, 15), checkpoint="sweep.npz"
)
for omega, (alpha,) in zip(result.parameters, result.values, strict=True):
    print(f"omega = {omega:.2f}  alpha = {alpha:.6f}", "grows" if alpha.imag < 0 else "")
