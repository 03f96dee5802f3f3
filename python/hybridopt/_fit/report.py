"""A fit's result for people to read: as text, and as HTML for notebooks."""

import math


def rounded(value: float, error: float) -> tuple[str, str]:
    """The error to two significant digits, and the value to the same decimal place."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}", f"{error:.2g}"
    size = _exponent(max(abs(value), error))
    # A float has no more than fifteen sure digits, however small the error.
    last = max(_exponent(error) - 1, size - 14)
    if -4 <= size < 6 and last <= 0:
        shown = f"{value:z.{-last}f}"
    else:
        shown = f"{value / 10.0**size:z.{size - last}f}e{size:+03d}"
    return shown, f"{error:#.2g}".removesuffix(".")


def _exponent(number: float) -> int:
    """The power of ten, once it is rounded to two digits."""
    return int(f"{number:.1e}".partition("e")[2])
