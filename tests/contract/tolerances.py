"""How near each method must come to the answers of the contract's problems.

A tolerance is three times the method's worst error in 60 seeds or more, rounded up, and ten times
where the errors span decades. So it holds on any seed, unless it is marked `Mostly`.
"""

from dataclasses import dataclass

from support import assert_success_rate


class Mostly(float):
    """A tolerance that the method misses on some seeds: up to a fifth of them, as measured."""


@dataclass(frozen=True)
class Tolerance:
    """The defaults suit a method that converges. Rounding in f alone can move x by 1e-7."""

    x: float = 1e-6  # in each variable of a quadratic, after 4,000 evaluations
    early_x: float = 1e-6  # the same after 200 evaluations
    constrained: float = 1e-9  # in f, where the minimum lies on a curved constraint
    corner: float = 1e-9  # in f, relative, where the minimum lies in a corner of the box


# A method that is not listed has the defaults.
TOLERANCES = {
    "cma-es": Tolerance(early_x=3e-5),
    "de": Tolerance(early_x=0.03),
    "abc": Tolerance(x=3e-5, early_x=0.3, constrained=0.03),
    "gabc": Tolerance(early_x=0.1, constrained=0.01),
    "best-so-far-abc": Tolerance(x=1e-3, early_x=0.7, constrained=3e-3),
    "i-abc": Tolerance(x=0.1, early_x=0.3, constrained=0.03),
    "ps-abc": Tolerance(early_x=0.1, constrained=0.03),
    "sa-abc": Tolerance(x=0.03, early_x=0.3, constrained=0.03),
    "mr-abc": Tolerance(x=3e-5, early_x=0.3, constrained=0.03),
    "abc-best": Tolerance(early_x=3e-3, constrained=0.01),
    "mabc": Tolerance(x=3e-4, early_x=0.1, constrained=0.03),
    "psi-abc": Tolerance(x=Mostly(0.1), early_x=0.7, constrained=Mostly(0.1), corner=Mostly(0.2)),
    "rosenbrock-abc": Tolerance(early_x=0.3, constrained=0.1),
    "simplex-abc": Tolerance(early_x=0.3, constrained=3e-3),
    "abc-cg": Tolerance(constrained=0.03),
    "asha": Tolerance(early_x=3e-3, constrained=0.1),
    "mash": Tolerance(x=3e-5, early_x=0.7, constrained=1e-4, corner=1e-6),
    "abc-mash": Tolerance(x=1e-3, early_x=0.7, constrained=3e-3, corner=1e-3),
    "woa": Tolerance(x=0.1, early_x=0.03, constrained=Mostly(0.1)),
    "woa-cg": Tolerance(constrained=Mostly(0.1)),
    "woa-mcg": Tolerance(constrained=Mostly(0.1)),
    "bat": Tolerance(x=0.1, early_x=0.1, constrained=0.1),
    "cg-bat": Tolerance(constrained=3e-3),
    "pso": Tolerance(x=3e-6, early_x=0.3, constrained=1e-3),
    "firefly": Tolerance(x=0.03, early_x=0.3, constrained=0.01),
    "cuckoo": Tolerance(x=0.1, early_x=Mostly(0.7), constrained=0.03),
}


def assert_within(tolerance, error):
    """`error(seed)` makes a run and returns how far it ended from the answer."""
    if isinstance(tolerance, Mostly):
        assert_success_rate(lambda seed: error(seed) <= tolerance, at_least=5, of=11)
    else:
        assert error(1) <= tolerance
