"""PETSc's KSP as a linear solver. Importing its modules initializes PETSc and MPI."""
