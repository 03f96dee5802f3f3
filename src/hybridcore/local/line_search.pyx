"""Line searches: Armijo backtracking, weak and strong Wolfe, and parabolas on values alone."""

from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, isnan, sqrt

from hybridcore.engine.box cimport clamp
from hybridcore.engine.status cimport RUNNING

cdef enum:
    MOST_REDUCTIONS = 60    # halvings that take any step below the precision of a double
    MOST_TRIALS = 30        # a safeguard for the searches that interpolate
    MOST_REFINEMENTS = 3    # parabolas inside a bracket
    # From this trial on every other one bisects, so that a poor interpolant cannot stall the zoom.
    FIRST_BISECTION = 6

# Of the last step, while no minimum is bracketed. The floor is that of More and Thuente (1994).
cdef double LEAST_GROWTH = 1.1, MOST_GROWTH = 10
cdef double NARROWEST_BRACKET = 1e-6    # of the step


cdef struct Trial:
    double step
    double merit
    double slope  # NaN if not computed


cdef inline bint _decreases(Ray ray, double fraction, double slack) noexcept nogil:
    return ray.merit <= ray.origin_merit + fraction * ray.linear_change + slack


cdef double _parabola_minimum(Trial a, Trial b) noexcept nogil:
    """From both merits and a's slope; NaN if the parabola opens downward."""
    cdef double span = b.step - a.step
    cdef double curvature = b.merit - a.merit - a.slope * span
    return a.step - 0.5 * span * (a.slope * span / curvature) if curvature > 0 else NAN


cdef double _interpolate(Trial a, Trial b, double slack) noexcept nogil:
    """The minimum of the cubic through two trials (Nocedal and Wright 2006, eq. 3.59), or NaN."""
    cdef double span = b.step - a.step
    if isnan(b.slope):
        return _parabola_minimum(a, b)
    if fabs(b.merit - a.merit) <= 10 * slack:  # only the slopes still carry information
        return a.step - span * a.slope / (b.slope - a.slope)
    cdef double d1 = a.slope + b.slope - 3 * (b.merit - a.merit) / span
    cdef double d2 = copysign(sqrt(d1 * d1 - a.slope * b.slope), span)
    return b.step - span * (b.slope + d2 - d1) / (b.slope - a.slope + 2 * d2)


cdef class LineSearch:
    cdef bint search(self, Ray ray, double first_step) noexcept nogil:
        return False


cdef class Armijo(LineSearch):
    """An `initial_step` of zero means twice the solver's guess, so that steps can grow."""

    cdef double initial_step, shrink, sufficient_decrease

    def __init__(self, double initial_step, double shrink, double sufficient_decrease):
        self.initial_step, self.shrink = initial_step, shrink
        self.sufficient_decrease = sufficient_decrease

    cdef bint search(self, Ray ray, double first_step) noexcept nogil:
        cdef double step = min(self.initial_step or 2 * first_step, ray.longest)
        for _ in range(MOST_REDUCTIONS + 1):
            ray.visit(step, False)
            if _decreases(ray, self.sufficient_decrease, 0) and ray.merit < ray.origin_merit:
                return True
            step *= self.shrink
            if step < ray.shortest or ray.evaluator.status != RUNNING:
                break
        return False


cdef class Wolfe(LineSearch):
    """Bracket, then zoom (Nocedal and Wright 2006, algorithms 3.5 and 3.6)."""

    cdef double sufficient_decrease, curvature
    cdef bint strong

    def __init__(self, double sufficient_decrease, double curvature, bint strong):
        self.sufficient_decrease, self.curvature = sufficient_decrease, curvature
        self.strong = strong

    cdef bint search(self, Ray ray, double first_step) noexcept nogil:
        cdef Trial low = Trial(0, ray.origin_merit, ray.origin_slope)
        cdef Trial high = Trial(INFINITY, INFINITY, NAN)
        cdef Trial trial, previous = low
        cdef double step = first_step, flat = -self.curvature * ray.origin_slope
        cdef int count
        cdef bint lower
        for count in range(1, MOST_TRIALS + 1):
            trial = Trial(step, ray.visit(step, True), NAN)
            if ray.evaluator.status != RUNNING:
                return False
            lower = (
                _decreases(ray, self.sufficient_decrease, ray.slack)
                and trial.merit <= low.merit + ray.slack
            )
            if lower or ray.has_gradient:
                trial.slope = ray.slope()
            if not (lower and isfinite(trial.slope)):
                high = trial
            # A bound puts a kink in the ray, where no slope need be near zero.
            elif trial.slope >= -flat and (trial.slope <= flat or ray.clipped or not self.strong):
                return True
            else:
                if trial.slope * (high.step - trial.step) >= 0:
                    high = low
                previous, low = low, trial

            if high.step == INFINITY:
                if step >= ray.longest:
                    return True
                step = _interpolate(previous, low, ray.slack)
                step = max(step, LEAST_GROWTH * low.step) if step > low.step else INFINITY
                step = min(step, MOST_GROWTH * low.step, ray.longest)
            elif fabs(high.step - low.step) <= max(ray.shortest, NARROWEST_BRACKET * low.step):
                break
            else:
                step = self._inside(low, high, count, ray.slack)
        ray.revisit(low.step, low.merit)
        return low.merit < ray.origin_merit

    cdef double _inside(self, Trial low, Trial high, int count, double slack) noexcept nogil:
        cdef double span = high.step - low.step
        cdef double fraction = (_interpolate(low, high, slack) - low.step) / span
        if low.step == 0 and high.merit == INFINITY:
            fraction = 0.25
        elif not isfinite(fraction) or (count >= FIRST_BISECTION and count % 2 == 0):
            fraction = 0.5
        return low.step + clamp(fraction, 0.01, 0.99) * span


cdef class Parabolic(LineSearch):
    """Closes in on the minimum with values alone, for when a slope costs n evaluations.

    It stops when the next parabola would move the step by less than `tolerance` of itself.
    """

    cdef double tolerance

    def __init__(self, double tolerance):
        self.tolerance = tolerance

    cdef bint search(self, Ray ray, double first_step) noexcept nogil:
        cdef Trial origin = Trial(0, ray.origin_merit, ray.origin_slope)
        cdef Trial left = origin, best = origin, before = origin, trial
        cdef Trial right = Trial(INFINITY, INFINITY, NAN)
        cdef double step = first_step
        cdef int refinements = 0
        for _ in range(MOST_TRIALS):
            trial = Trial(step, ray.visit(step, False), NAN)
            if trial.merit < best.merit:
                if step > best.step:
                    before, left = left, best
                else:
                    right = best
                best = trial
            elif step > best.step:
                right = trial
            else:
                left = trial

            if best.step == 0:
                step = clamp(_parabola_minimum(origin, right), 0.1 * step, 0.5 * step)
                if step < ray.shortest or ray.evaluator.status != RUNNING:
                    return False
                continue
            if right.step == INFINITY:
                if left.step == 0:
                    step = _parabola_minimum(origin, best)
                else:
                    step = _vertex(before, left, best)
                step = min(step if step > 0 else INFINITY, MOST_GROWTH * best.step, ray.longest)
                step = max(step, 0.5 * (left.step + best.step))
            else:
                refinements += 1
                step = _vertex(left, best, right)
                if refinements > MOST_REFINEMENTS or not left.step < step < right.step:
                    break
            if fabs(step - best.step) <= self.tolerance * best.step:
                break
        ray.revisit(best.step, best.merit)
        return best.step > 0


cdef double _vertex(Trial a, Trial b, Trial c) noexcept nogil:
    """The minimum of the parabola through three merits; NaN if it opens downward."""
    cdef double first = (b.merit - a.merit) / (b.step - a.step)
    cdef double second = (c.merit - b.merit) / (c.step - b.step)
    cdef double curvature = (second - first) / (c.step - a.step)
    return 0.5 * (a.step + b.step - first / curvature) if 0 < curvature < INFINITY else NAN
