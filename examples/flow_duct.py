"""A two-dimensional problem of order 25,600: the Tollmien–Schlichting waves of a wide duct."""

import kvarteig_rr as kv
from kvarteig_rr.problems import duct

coeffs = duct(reynolds=5772.22, omega=0.26943, ny=64, nz=400, span=200)
result = kv.solve(coeffs, kv.Disc(1.02, 0.01))
print(result)
for alpha in result.values[::-1]:
    print(f"alpha = {alpha:.9f}")
