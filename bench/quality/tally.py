"""The one count of evaluations, the same for every solver."""

import math

import numpy as np


class Finished(Exception):
    """The budget is spent or the goal is reached."""


class Tally:
    """Wraps `fun` as `objective`, which notes each improvement and ends the run.

    With `gradient`, `fun` returns a value and a gradient, and such a call counts once.
    If `confined`, a point outside the bounds is counted but is no improvement.
    """

    def __init__(self, fun, bounds, budget, goal=-math.inf, gradient=False, confined=True):
        self.bounds = [(float(low), float(high)) for low, high in bounds]
        self.lower, self.upper = lower, upper = np.transpose(self.bounds)
        self.budget = budget
        self.gradient = gradient
        self.improvements = improvements = []  # (evaluation, value)
        rounding = 1e-12 * (upper - lower)
        lower, upper = lower - rounding, upper + rounding
        used, allowed, best = 0, budget, math.inf

        # A closure, since attributes would double the cost of a call.
        def objective(x):
            nonlocal used, allowed, best
            if used >= allowed:
                raise Finished
            used += 1
            answer = fun(x)
            value = answer[0] if gradient else answer
            if value < best and (not confined or ((lower <= x) & (x <= upper)).all()):
                best = value
                improvements.append((used, float(value)))
                if value <= goal:
                    allowed = used
            return answer

        self.objective = objective
        self.used = lambda: used
        self.left = lambda: allowed - used

    @property
    def best(self):
        return self.improvements[-1][1] if self.improvements else math.inf
