"""Controller tuning and optimal control."""

import numpy as np

from . import objective

# Wood and Berry's (1973) distillation column: a gain, a lag and a delay in minutes for each path.
_STEP = 0.5
_GAINS = np.array([[12.8, -18.9], [6.6, -19.4]])
_DECAYS = np.exp(-_STEP / np.array([[16.7, 21.0], [10.9, 14.4]]))
_DELAYS = (np.array([[1, 3], [7, 3]]) / _STEP).astype(np.int64)


@objective
def column_pid(x):
    """Two PID loops; log(1 + integral absolute error) for a step in each set point in turn."""
    steps, cost = 300, 0.0
    inputs, paths = np.zeros((2, steps)), np.zeros((2, 2))
    integral, previous = np.zeros(2), np.zeros(2)
    for t in range(steps):
        for i in range(2):
            output = paths[i, 0] + paths[i, 1]
            error = (t >= i * steps // 2) - output
            integral[i] += _STEP * error
            slope = (output - previous[i]) / _STEP
            inputs[i, t] = x[3 * i] * error + x[3 * i + 1] * integral[i] - x[3 * i + 2] * slope
            previous[i] = output
            cost += _STEP * abs(error)
        for i in range(2):
            for j in range(2):
                drive = _GAINS[i, j] * inputs[j, t - _DELAYS[i, j]] if t >= _DELAYS[i, j] else 0.0
                paths[i, j] = drive + _DECAYS[i, j] * (paths[i, j] - drive)
    return np.log1p(cost)


@objective
def van_der_pol(x):
    """Bring the oscillator to rest in 10 s at a quadratic cost, by piecewise constant forces."""
    position, speed, cost = 1.0, 0.0, 0.0
    step = 10 / (3 * x.size)
    for force in x:
        for _ in range(3):
            speed += step * ((1 - position**2) * speed - position + force)
            position += step * speed
            cost += step * (position**2 + speed**2 + force**2)
    return cost


@objective
def swing_up(x):
    """Swing a damped pendulum upright in 12 s with a torque too weak to lift it directly."""
    angle, speed, effort = 0.0, 0.0, 0.0
    step = 12 / (4 * x.size)
    for torque in x:
        for _ in range(4):
            speed += step * (torque - np.sin(angle) - 0.05 * speed)
            angle += step * speed
        effort += 4 * step * torque**2
    return effort + 20 * (1 + np.cos(angle)) + 10 * speed**2


PROBLEMS = {
    "column_pid": (column_pid, [(0, 2), (0, 0.5), (0, 2), (-1, 0), (-0.2, 0), (-1, 0)]),
    "van_der_pol": (van_der_pol, [(-0.4, 1)] * 50),
    "swing_up": (swing_up, [(-0.45, 0.45)] * 40),
}
