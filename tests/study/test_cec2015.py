import math

import numpy as np
import pytest

from hybridopt._study.papers import cec2015


@pytest.fixture
def folder(tmp_path):
    """Made-up numbers, laid out as the competition's are."""
    generator = np.random.default_rng(0)
    for number, count in ((5, 1), (11, 10)):
        matrices = np.linalg.qr(generator.normal(size=(count, 30, 30))).Q.reshape(-1, 30)
        np.savetxt(tmp_path / f"M_{number}_D30.txt", matrices, "%16.7e", "", "\r\n")
        np.savetxt(tmp_path / f"shift_data_{number}.txt", generator.uniform(-80, 80, (count, 100)))
    return tmp_path


def test_the_minima_lie_at_the_shifts(folder):
    found = cec2015.problems(folder)
    for problem, number in zip(found.values(), (5, 11), strict=True):
        fun, args = problem["fun"], problem["args"]
        for point in np.loadtxt(folder / f"shift_data_{number}.txt", ndmin=2)[:, :30]:
            assert fun(point, *args) == pytest.approx(100 * number, abs=1e-8)
            assert fun(point + 0.5, *args) > 100 * number + 0.01


def test_uneven_minima_by_hand():
    matrix, x = np.array([[[0, 1], [2, 0]]]), np.array([-10.0, 6.0])
    inside, outside = 0.3 + 0.079699392688696, -1 + 0.079699392688696
    expected = 502 - math.sin(5 * math.pi * (inside**0.75 - 0.05)) ** 6 + outside**2
    assert cec2015.uneven_minima(x, np.zeros((1, 2)), matrix) == pytest.approx(expected)


def test_schwefel_folds_back_on_both_sides():
    wave = 300 * math.sin(math.sqrt(300))
    for z, expected in ((300, -wave), (700, 4 - wave), (-700, 4 + wave)):
        y = np.array([z - 420.9687462275036]) / 10
        assert cec2015._schwefel(y) == pytest.approx(418.9828872724338 + expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_again_read_the_same(folder, encoding):
    before = cec2015.problems(folder)[cec2015.COMPOSITION]["args"]
    (folder / "input_data").mkdir()
    for file in folder.glob("*_11*"):
        text = "\n" + file.read_text().replace("\n", " \r\r").replace("  ", "\t")
        (folder / "input_data" / file.name).write_bytes(text.encode(encoding))
    (problem,) = cec2015.problems(folder).values()
    assert all(map(np.array_equal, problem["args"], before))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("M_5_D30.txt", "1 " * 899, "30 rows of 30 numbers, but has 899"),
        ("M_11_D30.txt", "1 " * 900, "300 rows"),
        ("M_5_D30.txt", "1\n0,5", "line 2: '0,5' is not a number"),
        ("shift_data_5.txt", "nan " * 30, "'nan' is not a number"),
        ("shift_data_11.txt", "1 " * 300, "10 line"),
        ("shift_data_5.txt", "101 " * 30, "outside"),
    ],
)
def test_a_wrong_file_is_named(folder, name, text, words):
    (folder / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}.*{words}"):
        cec2015.problems(folder)


def test_missing_files_are_named(folder):
    (folder / "shift_data_5.txt").unlink()
    with pytest.raises(ValueError, match=r"shift_data_5\.txt cannot be read"):
        cec2015.problems(folder)
    with pytest.raises(ValueError, match="must be a folder"):
        cec2015.problems(folder / "nowhere")
    (folder / "input_data").mkdir()
    with pytest.raises(ValueError, match="neither M_5_D30"):
        cec2015.problems(folder)
