"""The region solver, written once against a protocol for the large problem."""
