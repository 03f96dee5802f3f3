"""Least squares: roots and fits."""
