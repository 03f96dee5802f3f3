"""Functions for Cython only; see lines.pxd."""
