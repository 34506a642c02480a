"""The driver's protocol on SciPy and on PETSc."""
