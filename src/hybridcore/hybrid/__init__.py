"""The ways to couple solvers."""
