"""The names of methods, and how options reach the parts of their settings."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from hybridopt._problem import checks
from hybridopt.methods._auto import Auto
from hybridopt.methods._base import Method
from hybridopt.methods._colony import ABC
from hybridopt.methods._evolution import CMAES, DE
from hybridopt.methods._gradient import CG, LBFGS, Armijo
from hybridopt.methods._hybrids import Alternate, Phases, RefineEach, RefineFirst
from hybridopt.methods._swarms import MASH, WOA, Bat


def _abc_cg(colony: ABC, cg: CG) -> Method:
    colony = replace(colony, population_size=20, least_gain=1e-10)
    return RefineEach(colony, cg, local_iterations=50)


def _woa_cg(beta: str) -> dict[str, Method]:
    cg = CG(beta=beta, powell_restart=False)
    return {
        "once": RefineFirst(WOA(), cg, local_iterations=200),
        "each": RefineEach(WOA(), cg, local_iterations=2),
    }


_GOH_ARMIJO = Armijo(initial_step=2, shrink=0.618, sufficient_decrease=0.8)
_LUQMAN_ABC = ABC(population_size=50, limit=100)

# A name with several readings has a dict of them, chosen by the option "mode"; the first is usual.
_METHODS: dict[str, Method | dict[str, Method]] = {
    "auto": Auto(),
    "cma-es": CMAES(),
    "de": DE(),
    "cg": CG(),
    "lbfgs": LBFGS(),
    "abc": ABC(),
    "abc-cg": {
        "perturbed": _abc_cg(ABC(limit=20), CG(beta="hs")),
        "paper": _abc_cg(ABC(limit=2, move="none"), CG(beta="hs", line_search=_GOH_ARMIJO)),
    },
    "mash": MASH(),
    "abc-mash": {
        "phases": Phases(_LUQMAN_ABC, MASH(), first_iterations=500, first_share=2 / 3),
        "interleaved": Alternate(_LUQMAN_ABC, MASH()),
    },
    "woa": WOA(),
    "woa-cg": _woa_cg("hs"),
    "woa-mcg": _woa_cg("mcg"),
    "bat": Bat(),
    "cg-bat": RefineEach(Bat(schedule="linear"), CG(beta="new-spectral"), local_iterations=20),
}


def names() -> list[str]:
    """The names that `method=` accepts."""
    return list(_METHODS)


def get(name: str, /, **options: Any) -> Method:
    """The settings that a name stands for, with `options` applied."""
    return resolve(name, options)


def resolve(method: str | Method, options: Mapping[str, Any] | None) -> Method:
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict or None; got {options!r}")
    options = dict(options or {})
    if isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"method must be an instance: write {method.__name__}()")
    entry = (
        method
        if isinstance(method, Method)
        else _METHODS[checks.choice("method", method, _METHODS)]
    )
    known = []
    if isinstance(entry, dict):
        known.append("mode")
        entry = entry[checks.choice("mode", options.pop("mode", next(iter(entry))), entry)]
    known += option_names(entry)
    for name in options:
        if name not in known:
            raise ValueError(_unknown_option(name, method, known))
    return _apply(entry, options) if options else entry


def _unknown_option(name: str, method: str | Method, known: list[str]) -> str:
    if name in ("maxfev", "maxiter", "maxtime", "target", "rng", "workers"):
        return f"{name} is not an option of a method: pass it as a keyword, {name}=..."
    label = method if isinstance(method, str) else type(method).__name__
    return (
        f"options has {name!r}{checks.hint(str(name), known)}, "
        f"but {label} takes {', '.join(known) or 'none'}"
    )


def option_names(method: Method) -> list[str]:
    """The settings of a method and of the methods that it is made of."""
    found = []
    for item in fields(method):
        value = getattr(method, item.name)
        found += option_names(value) if isinstance(value, Method) else [item.name]
    return list(dict.fromkeys(found))


def _apply(method: Method, options: Mapping[str, Any]) -> Method:
    """An option goes to every part that has a setting of its name."""
    changes = {}
    for item in fields(method):
        value = getattr(method, item.name)
        if isinstance(value, Method):
            changes[item.name] = _apply(value, options)
        elif item.name in options:
            changes[item.name] = options[item.name]
    return replace(method, **changes)
