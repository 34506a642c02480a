"""Linear solvers: each analyses one pattern, and factors many matrices that have it."""
