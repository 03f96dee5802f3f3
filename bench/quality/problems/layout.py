"""Where to put things in the plane; x holds two coordinates for each."""

import numpy as np

from . import objective


@objective
def packing(x):
    """Minus the least distance between points in a square: the packing of equal circles."""
    least = np.inf
    for i in range(0, x.size, 2):
        for j in range(0, i, 2):
            least = min(least, (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2)
    return -np.sqrt(least)


_EAST, _NORTH, _DEMAND = np.random.default_rng(5).random((3, 120))


@objective
def depots(x):
    """The multi-source Weber problem: demand times the distance to the nearest depot."""
    nearest = np.full(_DEMAND.size, np.inf)
    for k in range(0, x.size, 2):
        for i in range(nearest.size):
            nearest[i] = min(nearest[i], (x[k] - _EAST[i]) ** 2 + (x[k + 1] - _NORTH[i]) ** 2)
    return (_DEMAND * np.sqrt(nearest)).sum()


_WINDS = np.radians(np.arange(8) * 45 + 10)
_WIND_X, _WIND_Y = np.cos(_WINDS), np.sin(_WINDS)
_WIND_SHARES = np.array([0.06, 0.07, 0.12, 0.09, 0.2, 0.11, 0.27, 0.08])


@objective
def wind_farm(x):
    """The share of power lost in Bastankhah's Gaussian wakes; x in rotor diameters."""
    turbines, power, crowding = x.size // 2, 0.0, 0.0
    deficits = np.zeros((turbines, _WINDS.size))
    for i in range(turbines):
        for j in range(i):
            east, north = x[2 * i] - x[2 * j], x[2 * i + 1] - x[2 * j + 1]
            crowding += max(2 - np.sqrt(east**2 + north**2), 0) ** 2
            for k in range(_WINDS.size):
                along = east * _WIND_X[k] + north * _WIND_Y[k]
                across = north * _WIND_X[k] - east * _WIND_Y[k]
                variance = (0.0325 * abs(along) + 8**-0.5) ** 2
                if across**2 < 40 * variance:  # beyond, the squared deficit is below rounding
                    centre = 1 - np.sqrt(1 - 1 / (9 * variance))
                    deficits[i if along > 0 else j, k] += centre**2 * np.exp(
                        -(across**2) / variance
                    )
    for i in range(turbines):
        for k in range(_WINDS.size):
            power += _WIND_SHARES[k] * (1 - np.sqrt(deficits[i, k])) ** 3
    return 1 - power / turbines + crowding


def _network(sensors, anchors, reach):
    rng = np.random.default_rng(6)
    places = rng.random((sensors + anchors, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    links = np.argwhere(np.triu(distances < reach, 1)[:sensors])
    ranges = distances[*links.T] * (1 + 0.03 * rng.standard_normal(len(links)))
    return places[sensors:].ravel(), 2 * np.ascontiguousarray(links), ranges


_ANCHORS, _LINKS, _RANGES = _network(sensors=50, anchors=6, reach=0.3)


@objective
def sensor_network(x):
    """Locate 50 sensors from noisy ranges to their neighbours, 6 of which are known anchors."""
    places, total = np.concatenate((x, _ANCHORS)), 0.0
    for k in range(_RANGES.size):
        i, j = _LINKS[k, 0], _LINKS[k, 1]
        distance = np.sqrt((places[i] - places[j]) ** 2 + (places[i + 1] - places[j + 1]) ** 2)
        total += (distance - _RANGES[k]) ** 2
    return total


PROBLEMS = {
    "packing": (packing, [(0, 1)] * 26),
    "depots": (depots, [(0, 1)] * 30),
    "wind_farm": (wind_farm, [(0, 14)] * 24),
    "sensor_network": (sensor_network, [(0, 1)] * 100),
}
