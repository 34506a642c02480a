"""Following eigenvalues through a parameter. Nothing here knows fluid mechanics."""
