"""The prepared problem on PETSc and MPI. Importing this package initializes both."""

from kvarteig_rr.bindings.petsc.coefficients import LocalRows, mats_from_rows, my_rows, team_of
from kvarteig_rr.bindings.petsc.problem import PetscProblem

__all__ = ["LocalRows", "PetscProblem", "mats_from_rows", "my_rows", "team_of"]
