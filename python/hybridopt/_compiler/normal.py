"""The stand-in for scipy.stats.norm, whose own methods convert their arguments to floats."""

import math
from functools import partial
from typing import Any

import numpy as np

from hybridopt._compiler.tracer import apply, graph_in, lift

_ROOT_TWO_PI = math.sqrt(2 * math.pi)

# Each is a function of the standard score and the scale.
_METHODS = {
    "pdf": lambda z, scale: np.exp(-(z**2) / 2) / _ROOT_TWO_PI / scale,
    "logpdf": lambda z, scale: -(z**2) / 2 - math.log(_ROOT_TWO_PI) - np.log(scale),
    "cdf": lambda z, scale: apply("ndtr", z),
    "sf": lambda z, scale: apply("ndtr", -z),
}


def is_normal(value: Any) -> bool:
    return type(value).__name__ == "norm_gen" and type(value).__module__.startswith("scipy.")


class Normal:
    def __init__(self, norm: Any) -> None:
        self._norm = norm

    def __getattr__(self, name: str) -> Any:
        return partial(self._evaluate, name) if name in _METHODS else getattr(self._norm, name)

    def __call__(self, loc: Any = 0, scale: Any = 1) -> Any:
        return _Frozen(self, loc, scale) if graph_in((loc, scale)) else self._norm(loc, scale)

    def _evaluate(self, name: str, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        graph = graph_in((x, loc, scale))
        if graph is None:
            return getattr(self._norm, name)(x, loc, scale)
        x, loc, scale = (lift(graph, value) for value in (x, loc, scale))
        return apply("where", scale > 0, _METHODS[name]((x - loc) / scale, scale), math.nan)


class _Frozen:
    """norm(loc, scale)"""

    def __init__(self, normal: Normal, loc: Any, scale: Any) -> None:
        self._normal, self._parameters = normal, {"loc": loc, "scale": scale}

    def __getattr__(self, name: str) -> Any:
        return partial(getattr(self._normal, name), **self._parameters)
