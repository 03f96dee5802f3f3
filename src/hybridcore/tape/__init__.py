"""The interpreter of compiled functions."""
