"""The search for the best shared values.

Single curves, each fitted globally with nothing held, propose values. A proposal is tried on a
sample of the curves, by a descent to the nearest joint minimum. The best goes on to all curves.
Those that it then fits worst join a new sample, in case they know of a better minimum.
"""

from dataclasses import replace

import numpy as np

from hybridopt._batch.shared.blocks import Blocks
from hybridopt._batch.shared.passes import FEW_CURVES, JointFit, Passes
from hybridopt._types import FloatArray, IndexArray

# A search ends once so many proposals were made and half of them agree, or after so many that
# brought no gain. `effort` multiplies both.
_LEAST_PROPOSALS, _PATIENCE = 12, 40
# A proposal stands for all values within so many of its standard errors.
_REACH = 3
# In units of chi-square: by how much two minima must differ, and the least gain that is worth a
# step, for a proposal and for the result. A gain of 1e-8 is a move of 1e-4 standard errors.
_ANOTHER_MINIMUM, _ROUGH, _FINE = 0.03, 1e-3, 1e-8
_MOST_STEPS, _MOST_ROUNDS = 200, 10


def best_joint_fit(passes: Passes) -> JointFit:
    everything, sound = np.arange(len(passes.x0)), passes.sound
    if not len(sound):
        return passes.search(everything, passes.x0[0, passes.shared].clip(*passes.bounds))
    order = passes.random.permutation(sound)
    sample = np.sort(order[:FEW_CURVES])
    first = _minimum(passes, sample, passes.x0[order[0], passes.shared]) if passes.has_x0 else None
    leader = _best_of_proposals(passes, order, first)
    starts = np.full(passes.x0.shape, np.nan)
    starts[sample] = leader.fits.x
    best = _settled(passes, everything, leader.shared, starts if len(sound) <= FEW_CURVES else None)
    if len(sound) <= FEW_CURVES:
        return best
    for _ in range(_MOST_ROUNDS):
        order = _worst_first(passes, best)
        sample = np.sort(order[:FEW_CURVES])
        known = _descend(passes, passes.descend(sample, best.shared, best.fits.x[sample]), _ROUGH)
        leader = _best_of_proposals(passes, order, known)
        if _agree(leader, known):
            break
        rival = _settled(passes, everything, leader.shared)
        if _agree(rival, best) or best.beats(rival):
            break
        best = rival
    return best


def _worst_first(passes: Passes, joint: JointFit) -> IndexArray:
    """The sound items in random order, but for half a sample of the worst fits at the front."""
    sound = passes.sound
    misfit = joint.fits.fun[sound] / np.maximum(joint.fits.dof[sound], 1)
    worst = sound[np.argsort(misfit)[-(FEW_CURVES // 2) :]]
    return np.append(worst, passes.random.permutation(np.setdiff1d(sound, worst)))


def _best_of_proposals(passes: Passes, order: IndexArray, leader: JointFit | None) -> JointFit:
    """The curves propose in this order, and the first few are the sample."""
    sample, effort = np.sort(order[:FEW_CURVES]), passes.plan.method.effort
    explored: list[tuple[FloatArray, FloatArray]] = []
    made = agreeing = made_at_gain = 0
    while made - made_at_gain < _PATIENCE * effort:
        if made >= _LEAST_PROPOSALS * effort and 2 * agreeing >= made:
            break
        # Asked again, a curve would say the same, so then it must look where none has yet.
        lower, upper = passes.bounds if made < len(order) else _unexplored(passes, explored)
        fit = passes.alone(order[made % len(order)], lower, upper)
        made += 1
        if fit is None:
            continue
        values, errors = fit.x[0, passes.shared], fit.stderr[0, passes.shared]
        is_known = np.isfinite(errors) & ~fit.undetermined[0, passes.shared]
        reach = np.where(is_known, _REACH * errors, 0) + 1e-6 * abs(values)
        explored.append((values - reach, values + reach))
        if leader is not None and (abs(values - leader.shared) <= reach).all():
            agreeing += 1
            continue
        if leader is not None and is_known.any():
            # Where the curves differ in what they show, each has a say in its part only.
            values = np.where(np.isinf(errors), leader.shared, values)
        found = _minimum(passes, sample, values, leader)
        if leader is not None and _agree(found, leader):
            agreeing += 1
        elif leader is None or found.beats(leader):
            leader, agreeing, made_at_gain = found, 1, made
    return leader or _minimum(passes, sample, passes.x0[order[0], passes.shared])


def _unexplored(
    passes: Passes, explored: list[tuple[FloatArray, FloatArray]]
) -> tuple[FloatArray, FloatArray]:
    """The bounds, with those of one parameter narrowed to a gap between the explored ranges."""
    lower, upper = passes.bounds[0].copy(), passes.bounds[1].copy()
    j = passes.random.integers(len(lower))
    gaps, start = [], lower[j]
    for low, high in [*sorted((low[j], high[j]) for low, high in explored), (upper[j], upper[j])]:
        if start < low:
            gaps.append((start, low))
        start = max(start, high)
    if gaps:
        lower[j], upper[j] = gaps[passes.random.integers(len(gaps))]
    return lower, upper


def _agree(one: JointFit, other: JointFit) -> bool:
    # The costs of exact fits are rounding errors, so their values are compared too.
    margin = _ANOTHER_MINIMUM * other.cost_per_point
    ties = not (one.beats(other, margin) or other.beats(one, margin))
    return ties or np.allclose(one.shared, other.shared, rtol=1e-6, atol=0)


def _minimum(
    passes: Passes, items: IndexArray, shared: FloatArray, rival: JointFit | None = None
) -> JointFit:
    return _descend(passes, passes.search(items, shared), _ROUGH, rival)


def _settled(
    passes: Passes, items: IndexArray, shared: FloatArray, starts: FloatArray | None = None
) -> JointFit:
    """A joint minimum at which a new search finds nothing better for any curve."""
    joint = passes.search(items, shared, starts)
    for _ in range(_MOST_ROUNDS):
        local = _descend(passes, joint, _FINE)
        for _ in range(_MOST_ROUNDS):
            if (moved := _without_slopes(passes, local)) is local:
                break
            local = _descend(passes, moved, _FINE)
        joint = passes.search(items, local.shared, local.fits.x)
        if not joint.beats(local, _ROUGH * local.cost_per_point):
            break
    return replace(joint, converged=local.converged)


def _without_slopes(passes: Passes, joint: JointFit) -> JointFit:
    """The best of some moves of all sizes, of each shared parameter that shows no effect.

    A descent cannot move one that places a jump, or that is zero and enters as its square.
    """
    best, noise = joint, np.sqrt(joint.cost_per_point)
    effects = Blocks(passes, joint).slopes * abs(joint.shared)
    for j in np.flatnonzero(effects <= 1e-3 * noise):
        for bound in passes.bounds:
            room = np.nan_to_num(bound[j] - joint.shared[j], posinf=1e3, neginf=-1e3)
            if room == 0:
                continue
            for move in room * np.geomspace(0.1, 1e-7, 7):
                shared = joint.shared.copy()
                shared[j] += move
                trial = passes.descend(joint.items, shared, joint.fits.x)
                if trial.beats(best):
                    best = trial
    return best if best.beats(joint, 1e-9 * joint.cost) else joint


def _descend(
    passes: Passes, joint: JointFit, tolerance: float, rival: JointFit | None = None
) -> JointFit:
    """Levenberg-Marquardt on the shared values. After each step, every curve is fitted again.

    It is given up once it cannot catch up with the `rival`.
    """
    (lower, upper), damping, stretch = passes.bounds, 0.0, 1.0
    blocks = Blocks(passes, joint)
    for _ in range(_MOST_STEPS):
        step, gain = blocks.step(damping, lower - joint.shared, upper - joint.shared)
        is_rounding = (abs(step) <= 1e-13 * abs(joint.shared)).all()
        if is_rounding or stretch * gain <= tolerance * joint.cost_per_point:
            return replace(joint, converged=True)
        if rival is not None and rival.beats(joint, 100 * stretch * gain):
            break
        shared = (joint.shared + stretch * step).clip(lower, upper)
        starts = joint.fits.x.copy()
        starts[:, passes.own] += blocks.following @ (shared - joint.shared)
        trial = passes.descend(joint.items, shared, starts)
        if trial.beats(joint):
            # Curves of mere noise add to J'J and nothing to the true curvature, so the steps fall
            # short. The parabola through the last one tells by how much.
            curvature = (2 * stretch - (joint.cost - trial.cost) / gain) / stretch**2
            stretch = 1 / max(curvature, 1 / (4 * stretch))
            joint, blocks, damping = trial, Blocks(passes, trial), damping / 10
        elif gain <= 1e-9 * joint.cost:  # lost in the tolerance of the curves' own fits
            return replace(joint, converged=True)
        elif stretch > 1:
            stretch = 1
        else:
            damping, stretch = max(10 * damping, 0.1), 1
    return joint
