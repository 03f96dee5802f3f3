"""Fourier transforms against NumPy's, for lengths that take each route."""

import numpy as np
import pytest
import scipy.fft
from scipy import ndimage, signal

import hybridopt as ho
from compiler.comparison import assert_agrees

RNG = np.random.default_rng(0)
DATA = RNG.normal(size=(3, 2002))
X = [0.7, -1.3]


def wave(x, n):
    return x[0] * DATA[0, :n] + np.sin(x[1] * DATA[1, :n])


@pytest.mark.parametrize("n", [2, 3, 16, 31, 128, 129, 130, 202, 211, 512, 1000, 2002])
@pytest.mark.parametrize("transform", [np.fft.fft, np.fft.ifft, np.fft.rfft, np.fft.irfft])
def test_lengths(transform, n):
    assert_agrees(lambda x: transform(wave(x, n)), X)
    if transform is not np.fft.rfft:
        assert_agrees(lambda x: transform(wave(x, n) + 1j * x[0] * DATA[2, :n], n), X)


@pytest.mark.parametrize(
    "function",
    [
        lambda a: np.fft.fft(a, 9, axis=0, norm="ortho"),
        lambda a: np.fft.irfft(np.fft.rfft(a, 5, norm="forward"), 7, norm="forward"),
        lambda a: np.fft.fftshift(np.fft.fft2(a)) + np.fft.ifftshift(np.fft.ifftn(a), axes=1),
        lambda a: np.fft.irfft2(np.fft.rfft2(a) ** 2, s=(5, 11)),
        lambda a: np.fft.rfftn(a, s=(4, 7), axes=(1, 0)),
        lambda a: scipy.fft.irfft(scipy.fft.rfft(a, workers=1) * 1j) + scipy.fft.ifft(a),
        lambda a: (
            np.unwrap(np.angle(np.fft.fft(a))[:, 1:5]) + np.unwrap(a, axis=0, period=1)[:, :4]
        ),
        lambda a: np.correlate(a[0, :4] * 1j, a[1], "same") + np.correlate(a[2], a[1, :4], "same"),
        lambda a: (
            ndimage.gaussian_filter1d(a, 1.5, 0) + ndimage.convolve1d(a, a[0, :4], mode="wrap")
        ),
        lambda a: ndimage.gaussian_filter1d(a[0], 2 + a[1, 1] ** 2, radius=3, mode="constant"),
        lambda a: signal.fftconvolve(a, a[:3, :2], "same") + signal.convolve(a, a[:2, :2])[1:, 1:],
        lambda a: signal.fftconvolve(a[0, :4], a[1] * 1j, "same") + signal.convolve(a[0], a[1])[3],
        lambda a: signal.fftconvolve(np.tile(a.ravel(), 20), DATA[0, :701], "valid"),
    ],
)
def test_options(function):
    assert_agrees(lambda x: function(wave(x, 60).reshape(6, 10)), X)


@pytest.mark.parametrize("n", [8, 129, 600])
def test_the_mean_of_real_values_has_no_imaginary_part(n):
    assert ho.jit(lambda x: np.fft.rfft(wave(x, n)))(X)[0].imag == 0


def test_a_long_transform_is_no_dense_matrix():
    def work(n):
        graph = ho.jit(lambda x: abs(np.fft.fft(x)).sum())._graph(n).graph
        return sum(size * p for name, size, *_, p, _ in graph.nodes if name == "matmul")

    assert work(4096) < 4096**2 / 20
    assert work(4099) < 4099**2 / 2
