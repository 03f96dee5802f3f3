"""Vector kernels and small dense factorizations."""
