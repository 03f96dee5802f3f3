"""Functions in the styles that people write: each must match NumPy and numerical derivatives."""

from collections import namedtuple
from functools import partial, reduce

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy import cos, exp, pi
from numpy.linalg import norm
from scipy import special, stats
from scipy.spatial.distance import cdist, pdist

import hybridopt as ho

RNG = np.random.default_rng(5)
A, B, W = RNG.normal(size=(6, 6)), RNG.normal(size=(4, 6)), RNG.uniform(1, 2, 6)
T = np.linspace(0, 3, 11)
MASK = np.array([True, False, True, True, False, False])
GROUPS = np.array([0, 1, 2, 0, 1, 2, 3, 3, 4, 5, 5])
GAPPY = np.where(GROUPS == 4, np.nan, np.cos(T))
Point = namedtuple("Point", "x y")


def rastrigin(x):
    x = np.asarray(x, dtype=float)
    return 10 * x.size + (x * x - 10 * cos(2 * pi * x)).sum()


def griewank(x):
    x = np.array(x, np.float64)
    return 1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1))))


def levy(x):
    w = 1 + (np.atleast_1d(x) - 1) / 4
    middle = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    return np.sin(np.pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2


def loop_rosenbrock(x):
    total = 0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


def pairs_by_broadcasting(x):
    p = x.reshape(-1, 2)
    r = np.sqrt(((p[:, None, :] - p[np.newaxis]) ** 2).sum(-1))
    r = r[np.triu_indices(len(p), 1)]
    return 4 * np.sum(r**-12 - r**-6)


def pairs_with_diagonal(x):
    p = x.reshape(3, 2)
    r = norm(p[:, None] - p, axis=2)
    np.fill_diagonal(r, np.inf)
    return np.sum(1 / r) / 2


def pairs_by_loops(x):
    p = np.reshape(x, (3, -1))
    return sum(1 / norm(p[i] - p[j]) for i in range(3) for j in range(i))


def euler(x):
    prey, hunters, path = 1.0, 0.5, []
    for _ in range(200):
        prey, hunters = (
            prey + 0.001 * (x[0] * prey - x[1] * prey * hunters),
            hunters + 0.001 * (x[2] * prey * hunters - x[3] * hunters),
        )
        path.append(prey)
    return np.mean((np.array(path) - 1.1) ** 2)


def runge_kutta(x):
    def rate(y):
        return np.array([y[1], -x[0] * np.sin(y[0]) - x[1] * y[1]])

    y = np.zeros_like(x, shape=(6, 2))
    y[0] = 1.0, x[2]
    for k in range(5):
        half = y[k] + 0.05 * rate(y[k])
        y[k + 1] = y[k] + 0.1 * rate(half)
    return y[:, 0]


def aliasing(x):
    y = x.copy()
    view, same, fancy = y[::2], y, y[[0, 1]]
    view *= 3
    fancy += 100
    same[1:] += y[:-1]
    y.reshape(2, 3).T[0] -= x[0] * x[5]
    return y


def changes_x(x):
    x -= W
    x[0] = 2
    x **= 2
    return x.sum()


def scalars_do_not_alias(x):
    a = b = x[0]
    a += 1
    return a * b


def broyden(x):
    f = np.zeros_like(x)
    f[0] = (3 - 2 * x[0]) * x[0] - 2 * x[1] + 1
    f[1:-1] = (3 - 2 * x[1:-1]) * x[1:-1] - x[:-2] - 2 * x[2:] + 1
    f[-1] = (3 - 2 * x[-1]) * x[-1] - x[-2] + 1
    return f


def unpacking(x):
    a, b, *rest = x
    p = Point(a, b)
    return [p.x * p.y - 1, np.exp(-a) + rest[-1], 2.0]


def masked_assignment(x):
    y = np.ones_like(x)
    high = x > 0.5
    y[high] = np.sqrt(x[high] - 0.5) * x[0]
    y[~high] *= x[~high]
    y[x < 0.2] = 0
    return y


def inner_import(x):
    import numpy

    return numpy.asarray(x, float).dot(x)


def type_check(x):
    if not isinstance(x, np.ndarray) or np.isscalar(x) or not isinstance(x[0], float):
        raise TypeError
    assert x.ndim == 1 and x.dtype == np.float64
    return x.T @ A @ x


def ufunc_out(x):
    y = np.empty_like(x)
    np.multiply(x, x, out=y)
    np.add(y, 1, y)
    return np.divide(1, y, out=np.zeros_like(y), where=x > 0.5)


def sorts_in_place(x):
    y = x.copy()
    y.sort()
    return y @ W


def forces(x):
    f = np.zeros_like(x)
    np.add.at(f, GROUPS, T * x[GROUPS] ** 2)
    np.subtract.at(f.reshape(2, 3), (0, [1, 1]), x[0])
    f[GROUPS] += T * x[1]
    return f + np.bincount(GROUPS, weights=np.exp(x[2] * T))


def multiplies_in_place(x):
    y = same = x.copy()
    y @= A
    return same


def kalman_filter(x):
    state, spread, total = np.zeros(2), np.eye(2), 0
    step, seen = np.array([[1, x[0]], [0, x[1]]]), np.array([[1.0, 0.5], [0, 1]])
    for y in B[:, :2]:
        state, spread = step @ state, step @ spread @ step.T + np.diag(x[2:4])
        variance, surprise = seen @ spread @ seen.T + x[4] * np.eye(2), y - seen @ state
        gain = spread @ seen.T @ np.linalg.inv(variance)
        total += surprise @ np.linalg.solve(variance, surprise) + np.log(np.linalg.det(variance))
        state, spread = state + gain @ surprise, spread - gain @ seen @ spread
    return total


def gaussian_process(x):
    kernel = x[0] * np.exp(-((T[:, None] - T) ** 2) / x[1])
    kernel[np.diag_indices_from(kernel)] += x[2]
    factor = np.linalg.cholesky(kernel)
    white = scipy.linalg.solve_triangular(factor, np.cos(T), lower=True, check_finite=False)
    return white @ white / 2 + np.log(np.diag(factor)).sum()


class Energy:
    scale = 3.0

    def part(self, x):
        return np.sin(np.asarray(x, dtype=float)) * np.exp(np.array([1.0, *x[1:]]))

    def __call__(self, x):
        return self.scale * np.sum(self.part(np.asarray(x, dtype=float)))


class Shifted(Energy):
    @staticmethod
    def unseen(x):
        """Reached without stand-ins, so NumPy makes arrays of objects."""
        return np.cos(np.asarray(x)) + np.sum([x[0], np.array([x[1], 2.0]) @ x[:2]])

    def part(self, x):
        return super().part(W) + self.unseen(x)


ENERGY = Energy()
inner = ho.jit(lambda y, k: np.sum(np.asarray(y, float) ** k))

FUNCTIONS = [
    *(rastrigin, griewank, levy, loop_rosenbrock, euler, runge_kutta, broyden, unpacking),
    *(pairs_by_broadcasting, pairs_with_diagonal, pairs_by_loops, aliasing, changes_x),
    *(scalars_do_not_alias, masked_assignment, inner_import, type_check, ufunc_out),
    *(forces, multiplies_in_place, kalman_filter, gaussian_process),
    *(sorts_in_place, Energy(), Energy().part, partial(np.dot, W), scipy.optimize.rosen, np.sum),
    lambda x: inner(x[:3], 2) * inner(x, 3) + inner(W, 2),
    lambda x: 418.9829 * len(x) - np.sum(x * np.sin(np.sqrt(abs(x)))),
    lambda x: np.sum([x[i] ** 2 * i for i in range(6)]) + np.mean([x[0], 1, x[2]]),
    lambda x: np.exp([x[0], 1.0]) * np.max([x[1], x[2], 0.3]),
    lambda x: max(x[0], x[1]) + min(x) + max(0, x[2] - 0.5) ** 2 + max(v * v for v in x),
    lambda x: reduce(lambda a, b: a * b, x) + sum(x) + sum(map(abs, x.tolist())),
    lambda x: (7 * x) % 2 + (7 * x) // 2 + np.fmod(-7.3 * x, x[0]) + divmod(x, 0.3)[1],
    lambda x: np.round(10 * x) + round(x[0], 1) + np.ceil(x) + (5 * x).astype(int) * x,
    lambda x: np.square(x) + np.power(x, 2.5) + 2**x + x**x + np.power(x, np.arange(6)) + x**-3,
    lambda x: np.sinc(x) + np.sinc(x / 200) + np.deg2rad(x) + np.heaviside(x - 0.5, 0.5),
    lambda x: np.trapezoid(exp(-x[0] * T), T) + np.trapezoid(x, dx=0.1) + np.trapezoid(W, x),
    lambda x: special.logsumexp(9 * x) + special.logsumexp(x.reshape(2, 3), axis=1, b=W[:3]),
    lambda x: special.softmax(x) + special.log_softmax(x) + np.logaddexp(0, x) + special.logit(x),
    lambda x: special.erf(x) + special.expit(x) + special.ndtr(x) + special.xlogy(x, x),
    lambda x: special.gammaln(20 * x) + special.gamma(x - 2) + special.log_expit(x),
    lambda x: np.interp(5 * x - 1, T, np.cos(T)) + np.interp(x[0], T, T**2, left=0, right=1),
    lambda x: np.interp(T, np.cumsum(x), x**2),
    lambda x: np.sort(x)[-2] + np.median(x) + np.median(x[1:]) + x[np.argmax(x * W)] + np.ptp(x),
    lambda x: x.reshape(3, 2)[np.argsort(x[:3])] * np.sort(x.reshape(3, 2), axis=0),
    lambda x: np.sum(x[x > 0.5] ** 2) + x[x > 0.01].mean() + np.count_nonzero(x > 0.3),
    lambda x: np.where(np.any(x > 0.8) | np.all(x < 0.4), x[0], x[1]),
    lambda x: (x > 0.3) * x + ((x > 0.3) + (x < 0.6)) * x + ((x > 0.2) & ~(x >= 0.7)),
    lambda x: np.clip(x, 0.3, 0.7) + x.clip(min=0.4) + np.clip(W - 1, None, x) + np.fmax(x, 0.5),
    lambda x: np.select([x < 0.3, x < 0.6], [x**2, -x], default=x[0]),
    lambda x: np.piecewise(x, [x < 0.3, x > 0.6], [lambda v: v**2, 4.0, np.sin]),
    lambda x: np.piecewise(T, [3 * x[0] > T], [lambda t: x[1] * t, lambda t: x[2] * t]),
    lambda x: norm(B @ x - 1) + norm(x, 1) + norm(x, np.inf) + norm(x, 3) + scipy.linalg.norm(x),
    lambda x: norm(x.reshape(2, 3), "fro") + norm(x.reshape(2, 3), 1) + norm([x[0], x[1]]),
    lambda x: A.dot(x) + x.dot(A) + np.dot(A, x) + np.inner(A, x) + np.vdot(x, W),
    lambda x: (x.reshape(2, 3) @ x.reshape(3, 2)).T @ B[:2] @ np.diag(x),
    lambda x: np.trace(np.outer(x, x) @ A) + np.triu(np.subtract.outer(x, x)).sum(axis=0),
    lambda x: np.einsum("i,ij,j", x, A, x) + np.einsum("ij,kj->ik", B, x.reshape(1, 6)),
    lambda x: x.reshape(3, 1, 2) @ x.reshape(3, 2, 1) + np.tensordot(x, A, 1)[:2],
    lambda x: np.cross(x[:3], x[3:]) + np.kron(x[:3], x[5:]),
    lambda x: np.polyval(x, T) + np.polyval([1, 2, 3], x[0]) + np.poly1d([1, 2])(x[1]),
    lambda x: np.polynomial.polynomial.polyval(T, x) + np.convolve(T, x[:4], "same"),
    lambda x: np.var(x, ddof=1) + x.std() + np.average(x, weights=W) + np.nansum(x),
    lambda x: x.reshape(2, 3).max(axis=0) * x.reshape(2, 3).prod(1, keepdims=True),
    lambda x: np.std(x.reshape(2, 3), axis=0) + np.min(x.reshape(1, 2, 3), axis=(0, 1)),
    lambda x: np.cumsum(x) ** 2 + np.cumprod(x) + np.maximum.accumulate(x) + np.add.reduce(x),
    lambda x: np.cumsum(x.reshape(2, 3), axis=0) * x.reshape(2, 3).cumsum(1),
    lambda x: np.diff(x**2, 2)[0] + np.diff(x, prepend=0) * np.roll(x, 1) + np.gradient(x**2, W),
    lambda x: np.concatenate(([0], x, [x[0] * x[1]])) + np.pad(x, 1, constant_values=2),
    lambda x: np.r_[1.0, x[::-1] ** 2] * np.append(x, 3) + np.insert(x, 2, x[0]),
    lambda x: np.stack([x, W], axis=1) * np.column_stack((x, x**2)) + np.vstack([x, x]).T,
    lambda x: np.hstack([x[0], x[MASK], x[[5, 5, 0]]]) * np.tile(x[:1], 7) + np.repeat(x, 2)[:7],
    lambda x: np.array([[np.cos(x[0]), -np.sin(x[0])], [np.sin(x[0]), 1]]) @ x[1:3],
    lambda x: np.full(3, x[0]) * np.linspace(x[1], x[2], 3) + np.ones(3) * x[3],
    lambda x: np.multiply(*np.meshgrid(x[:2], x[2:])) + np.split(x, 3)[1],
    lambda x: np.sum(1 / pdist(x.reshape(3, 2))) + cdist(x.reshape(3, 2), B[:, :2]).min(axis=1),
    lambda x: np.nan_to_num(np.log(x - 0.5), nan=3.0) + np.isclose(x, 2) + np.sign(x - 0.4),
    lambda x: x[6:].sum() + x[:0].prod() + np.sum(x[:0] ** 2) + x[0].item(),
    lambda x: np.hypot(x[0], x) + np.arctan2(x, -x[1]) + np.copysign(x, -1) + np.cbrt(-x),
    lambda x: ENERGY.part(x) + Shifted()(W) + np.sum(a=x) + norm(x[x > 0.3]),
    lambda x: x @ np.linalg.solve(A, x),
    lambda x: np.nansum(np.log(x - 0.3)[x > 0.1]) + np.nanmean(np.log(x - 0.3)[x > 0.1]),
    lambda x: np.nanmax(x[0] * GAPPY) + np.nanmin(x[1] * GAPPY) + np.nanprod(x[2] + GAPPY),
    lambda x: np.nanstd(np.outer(x, GAPPY), axis=1, ddof=1) + np.nanvar(x[0] * GAPPY),
    lambda x: np.max(x[x < 0.7]) + x[x > 0.3].min() + x[x > 0.2].std() + np.mean(x, where=MASK),
    lambda x: np.max(x, where=x < 0.3, initial=0.1) + x.reshape(2, 3).var(1, where=MASK[:3]),
    lambda x: (
        np.nansum(np.convolve(GAPPY, x[:3], "same")) + np.nansum(np.interp(T, T, x[0] * GAPPY))
    ),
    lambda x: np.piecewise(T, [3 * x[0] < T], [lambda t: t - t.mean(), np.ones_like]),
    lambda x: np.piecewise(
        x, x > 0.5, [lambda v: np.polyval(W, v), lambda v: np.interp(v, T, T**2)]
    ),
    lambda x: np.piecewise(GROUPS, [5 * x[0] > GROUPS], [lambda k: 3 * x[1] * k, 2]) * x[2],
    lambda x: np.piecewise(x[0], [x[0] < 0.5, x[0] >= 0.5], [np.sin, np.cos]),
    lambda x: ~np.pad(x > 0.5, 1)[2:] * x + (np.sort(x > 0.5) + np.insert(x > 0.2, 0, 2)[:6]) * x,
    lambda x: np.maximum.reduce([x, W - 1]) * np.logical_and.reduce([x > 0.2, x < 0.7], 0),
    lambda x: np.take(W, np.argsort(x)) * x + x.take([1]) + np.take(A, np.argmin(x), axis=0),
    lambda x: stats.norm.logpdf(W, x[0], x[1]) + stats.norm.pdf(x, scale=x[2]) + stats.norm.sf(x),
    lambda x: stats.norm(x[0], x[1]).cdf(W) + stats.norm(1, 2).pdf(W) * stats.norm.ppf(0.9),
    lambda x: np.nan_to_num(stats.norm.cdf(1, scale=x - 0.5)) + stats.norm.pdf(W),
    Shifted(),
    lambda x: 3.0,
    lambda x: x,
]


def name(function):
    code = getattr(function, "__code__", None)
    return f"{code.co_name}:{code.co_firstlineno}" if code else type(function).__name__


@pytest.mark.parametrize("function", FUNCTIONS, ids=name)
def test_matches_numpy(function):
    def plain(x):
        with np.errstate(all="ignore"):
            return np.asarray(function(x.copy()), float)

    compiled = ho.jit(function)
    for x in np.random.default_rng(1).uniform(0.05, 0.95, (3, 6)):
        expected = plain(x)
        assert np.shape(compiled(x)) == expected.shape
        np.testing.assert_allclose(compiled(x), expected, rtol=1e-12, atol=1e-14)
        slopes = np.stack([plain(x + h) - plain(x - h) for h in 1e-6 * np.eye(6)], -1) / 2e-6
        np.testing.assert_allclose(compiled.grad(x), slopes, atol=1e-6 * (1 + abs(slopes).max()))
