"""F5 and F11 of the CEC 2015 multi-niche suite (Qu, Liang, Suganthan and Chen, report 201411B).

Their shifts and rotations come from the competition's files: shift_data_K.txt has a line for each
component, of which the first 30 numbers count, and M_K_D30.txt has the matrices one below another.
"""

import codecs
import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hybridopt._compiler import jit
from hybridopt._types import FloatArray

DIMENSION = 30
UNEVEN_MINIMA, COMPOSITION = "cec2015_uneven_minima_30", "cec2015_composition_3_30"
_LARGEST_FILE = 10_000_000


def uneven_minima(x: FloatArray, shifts: FloatArray, matrices: FloatArray) -> Any:
    z = matrices[0] @ (x - shifts[0]) / 20 + 0.15 ** (4 / 3)
    peaks = np.sin(5 * np.pi * (np.abs(z) ** 0.75 - 0.05)) ** 6
    return 500 + np.sum(1 + np.where((z >= 0) & (z <= 1), -peaks, z**2))


def composition(x: FloatArray, shifts: FloatArray, matrices: FloatArray) -> Any:
    """Five functions, each at two places, weighted by their nearness to x."""
    offsets = x - shifts
    parts = (_rosenbrock, _rastrigin, _happy_cat, _schaffer, _schwefel)
    values = np.array([parts[k // 2](matrices[k] @ offsets[k]) for k in range(10)])
    distances = np.maximum(np.sum(offsets**2, axis=1), 1e-200)
    weights = np.exp(-distances / (2 * x.size * 10**2)) / np.sqrt(distances)
    return 1100 + np.sum(weights * values) / np.sum(weights)


def _rosenbrock(y: FloatArray) -> Any:
    z = 0.02048 * y + 1
    return np.sum(100 * (z[:-1] ** 2 - z[1:]) ** 2 + (z[:-1] - 1) ** 2) / 10


def _rastrigin(y: FloatArray) -> Any:
    z = 0.0512 * y
    return 10 * np.sum(z**2 - 10 * np.cos(2 * np.pi * z) + 10)


def _happy_cat(y: FloatArray) -> Any:
    z = 0.05 * y - 1
    squares = np.sum(z**2)
    return 10 * (np.abs(squares - y.size) ** 0.25 + (squares / 2 + np.sum(z)) / y.size + 0.5)


def _schaffer(y: FloatArray) -> Any:
    squares = y**2 + np.roll(y, -1) ** 2
    return 100 * np.sum(0.5 + (np.sin(np.sqrt(squares)) ** 2 - 0.5) / (1 + 0.001 * squares) ** 2)


def _schwefel(y: FloatArray) -> Any:
    """Beyond ±500 it folds back, and a penalty grows."""
    z = 10 * y + 420.9687462275036
    beyond = np.maximum(np.abs(z) - 500, 0)
    folded = np.where(beyond > 0, 500 - np.abs(z) % 500, np.abs(z))
    waves = np.sign(z) * folded * np.sin(np.sqrt(folded))
    return np.sum(418.9828872724338 - waves + (beyond / 100) ** 2 / y.size)


# The function, its number in the suite and its number of components.
_FUNCTIONS = {UNEVEN_MINIMA: (uneven_minima, 5, 1), COMPOSITION: (composition, 11, 10)}


def problems(data: object) -> dict[str, dict[str, Any]]:
    """Those whose matrices are in the folder, as `compare` takes them."""
    if not isinstance(data, str | PathLike):
        raise TypeError(f"data must be the path of a folder; got {data!r}")
    folder = Path(data) / "input_data" if (Path(data) / "input_data").is_dir() else Path(data)
    if not folder.is_dir():
        raise ValueError(f"data must be a folder, but {str(folder)!r} is none")
    found = {}
    for name, (function, number, count) in _FUNCTIONS.items():
        if (file := folder / f"M_{number}_D{DIMENSION}.txt").exists():
            matrices = _matrices(file, count)
            shifts = _shifts(folder / f"shift_data_{number}.txt", count)
            found[name] = {
                "fun": jit(function),
                "args": (shifts, matrices),
                "bounds": [(-100, 100)] * DIMENSION,
                "f_min": 100 * number,
            }
    if not found:
        raise ValueError(
            f"data must hold the CEC 2015 multi-niche files, but {str(folder)!r} has neither "
            f"M_5_D{DIMENSION}.txt nor M_11_D{DIMENSION}.txt"
        )
    return found


def _matrices(file: Path, count: int) -> FloatArray:
    numbers = [number for line in _lines(file) for number in line]
    if len(numbers) < count * DIMENSION**2 or len(numbers) % DIMENSION**2:
        raise ValueError(
            f"{file} must hold {count * DIMENSION} rows of {DIMENSION} numbers, "
            f"but has {len(numbers):,} numbers"
        )
    return np.reshape(numbers, (-1, DIMENSION, DIMENSION))[:count]


def _shifts(file: Path, count: int) -> FloatArray:
    lines = _lines(file)
    if count == 1:  # the competition's code reads on across lines here
        lines = [[number for line in lines for number in line]]
    if len(lines) < count or min(map(len, lines[:count])) < DIMENSION:
        raise ValueError(f"{file} must hold {count} line(s) of at least {DIMENSION} numbers")
    shifts = np.array([line[:DIMENSION] for line in lines[:count]])
    if np.abs(shifts).max() > 100:
        raise ValueError(f"{file} must hold points of the box [-100, 100], but has one outside it")
    return shifts


def _lines(file: Path) -> list[list[float]]:
    try:
        with file.open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise ValueError(f"{file} cannot be read: {error.strerror}") from None
    if len(content) > _LARGEST_FILE:
        raise ValueError(f"{file} is far larger than the competition's file")
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    lines = []
    for place, line in enumerate(text.splitlines(), 1):
        if words := line.split():
            lines.append([_number(word, f"{file}, line {place}") for word in words])
    return lines


def _number(word: str, place: str) -> float:
    try:
        if math.isfinite(number := float(word)):
            return number
    except ValueError:
        pass
    raise ValueError(
        f"{place}: {word[:40]!r} is not a number. The file must be as published: finite numbers "
        "with a decimal point, between spaces"
    )
