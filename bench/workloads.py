"""Objectives of many shapes and sizes, written once for NumPy and for libraries that mimic it."""

import numpy


def normal(*shape):
    return numpy.random.default_rng(shape).normal(size=shape)


def workloads(np, erf):
    """By name: a function, and its number of variables."""
    t, long_t = numpy.linspace(0.1, 5, 64), numpy.linspace(0.1, 5, 100_000)
    y, long_y = normal(64), normal(100_000)
    first, second = normal(2, 5000)
    inputs, table, square, rotation = (
        normal(1000, 5),
        normal(2000, 50),
        normal(300, 300),
        normal(50, 50),
    )
    labels, taps, knots = (
        numpy.sign(normal(2000)),
        numpy.linspace(-3, 3, 200),
        numpy.linspace(0, 5, 40),
    )
    i, j = numpy.triu_indices(38, 1)

    def gaussian_process(n):
        places, values, identity = numpy.linspace(0, 9, n), normal(n), numpy.eye(n)
        gaps = (places[:, None] - places) ** 2

        def likelihood(p):
            covariance = (1 + p[0] ** 2) * np.exp(-gaps / (1 + p[1] ** 2)) + 0.1 * identity
            factor = np.linalg.cholesky(covariance)
            return values @ np.linalg.solve(covariance, values) / 2 + np.sum(
                np.log(np.diag(factor))
            )

        return likelihood, 2

    def rosenbrock(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    def element_loop(x):
        total = 0.0
        for k in range(len(x) - 1):
            total += 100 * (x[k + 1] - x[k] ** 2) ** 2 + (1 - x[k]) ** 2
        return total

    def recurrence(p):
        level, total = 0.0, 0.0
        for value in y:
            total += (value - level) ** 2
            level = 0.5 * p[0] * level + p[1] * value
        return total

    def powers(x):
        return np.sum(np.abs(x) ** 1.7 + np.tanh(x))

    def cluster(x):
        atoms = x.reshape(-1, 3)
        inverse = 1 / np.sum((atoms[i] - atoms[j]) ** 2, axis=1) ** 3
        return 4 * np.sum(inverse * (inverse - 1))

    def network(w):
        return np.mean((np.tanh(inputs @ w[:80].reshape(5, 16)) @ w[80:] - inputs[:, 0]) ** 2)

    def peak(t, y):
        return lambda p: np.sum((p[0] * np.exp(-((t - p[1]) ** 2) / (1 + p[2] ** 2)) - y) ** 2), 3

    def blur(p):
        return np.sum(np.convolve(p[0] * first[:2000], np.exp(-((taps * p[1]) ** 2))) ** 2)

    def mixture(p):
        return -np.sum(np.log(np.sum(np.exp(-((first.reshape(-1, 1) - p) ** 2)), axis=1)))

    return {
        "Branin, n = 2": (
            lambda x: (x[1] - 0.13 * x[0] ** 2 + 1.6 * x[0] - 6) ** 2 + 9.6 * np.cos(x[0]),
            2,
        ),
        "Rastrigin, n = 30": (lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x)), 30),
        "Rosenbrock, n = 30": (rosenbrock, 30),
        "Rosenbrock, n = 100,000": (rosenbrock, 100_000),
        "Rosenbrock as a loop, n = 30": (element_loop, 30),
        "A recurrence of 64 steps": (recurrence, 2),
        "Powers and tanh, n = 30": (powers, 30),
        "Powers and tanh, n = 10,000": (powers, 10_000),
        "Rotated ellipsoid, n = 50": (lambda x: np.sum(t[:50] * (rotation @ x) ** 2), 50),
        "Cluster of 38 atoms": (cluster, 114),
        "Peak, 64 points": peak(t, y),
        "Peak, 100,000 points": peak(long_t, long_y),
        "Edge by erf, 5,000 points": (lambda p: np.sum(erf(p[0] * first - p[1])), 2),
        "Phases by arctan2, 5,000 points": (
            lambda p: np.sum(np.arctan2(first - p[0], second - p[1]) ** 2),
            2,
        ),
        "arctan and sinh, 5,000 points": (
            lambda p: np.sum(np.arctan(p[0] * first) * np.sinh(p[1] * second)),
            2,
        ),
        "Logistic regression, 2,000 by 50": (
            lambda w: np.sum(np.log1p(np.exp(-labels * (table @ w)))),
            50,
        ),
        "Network, 1,000 by 5 by 16": (network, 96),
        "Mixture of 4, 5,000 points": (mixture, 4),
        "All pairs of 300": (lambda x: np.sum(np.abs(x.reshape(-1, 1) - x)), 300),
        "Sums of columns, 2,000 by 50": (lambda x: np.sum(np.sum(table * x, axis=0) ** 2), 50),
        "Largest residual of 100,000": (lambda p: np.max(np.abs(long_y - p[0] * long_t)), 1),
        "Median of 5,000": (lambda p: np.median(np.abs(first - p[0] - p[1] * second)), 2),
        "Trimmed squares of 5,000": (
            lambda p: np.sum(np.sort((first - p[0] - p[1] * second) ** 2)[:4000]),
            2,
        ),
        "Interpolation at 100,000": (lambda p: np.sum(np.interp(long_t, knots, p) ** 2), 40),
        "Convolution, 2,000 by 200": (blur, 2),
        "Product of order 300": (lambda p: np.sum(((square + p[0]) @ square) ** 2), 1),
        "Inverse of order 50": (lambda p: np.sum(np.linalg.inv(rotation + p[0]) ** 2), 1),
        "Log-determinant of order 300": (lambda p: np.linalg.slogdet(square + p[0])[1], 1),
        "Gaussian process, 60 points": gaussian_process(60),
        "Gaussian process, 300 points": gaussian_process(300),
    }
