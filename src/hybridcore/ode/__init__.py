"""Solvers of ordinary differential equations, whose right-hand sides are tapes."""
