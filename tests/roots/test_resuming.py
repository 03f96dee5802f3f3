"""A run that is stopped twice and resumed in new processes is the unbroken run."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

import hybridopt as ho

T = np.linspace(0, 4, 30)
Y = np.where(T > 1.3, 2, 0.5) + 0.1 * np.sin(40 * T)
SEED = 7

RUNS = {
    "solve": (ho.solve, lambda x: np.append(10 * (x[1:] - x[:-1] ** 2), x - 1), [(-5, 5)] * 5),
    "find_roots": (ho.find_roots, lambda x: np.sin(x) - x[::-1] / 9, [(-5, 5)] * 2),
    "fit": (ho.fit, lambda t, edge, a, b: np.where(t > edge, a, b), T, Y, [(0, 4)] * 3),
}


class Stopping:
    def __init__(self, function, calls_left):
        self.function, self.calls_left = function, calls_left

    def __call__(self, *arguments):
        if self.calls_left == 0:
            raise KeyboardInterrupt
        self.calls_left -= 1
        return self.function(*arguments)


def sitting(folder, calls, rng=None):
    """For each run, its result or None if it was stopped, and the calls that it made."""
    outcomes = {}
    for name, (entry, function, *problem) in RUNS.items():
        stopping, store = Stopping(function, calls[name]), folder and Path(folder, f"{name}.db")
        try:
            result = dict(entry(stopping, *problem, maxfev=1500, store=store, rng=rng))
        except KeyboardInterrupt:
            result = None
        outcomes[name] = result, calls[name] - stopping.calls_left
    return outcomes


def in_a_new_process(*arguments):
    command = [sys.executable, __file__]
    done = subprocess.run(command, input=pickle.dumps(arguments), capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout)


def test_stopped_twice_and_resumed_in_new_processes(tmp_path):
    plenty = dict.fromkeys(RUNS, 10**6)
    unbroken = sitting(None, plenty, SEED)
    third = {name: calls // 3 for name, (_, calls) in unbroken.items()}
    stopped = [sitting(tmp_path, third, SEED), in_a_new_process(tmp_path, third)]
    assert all(result is None for outcomes in stopped for result, _ in outcomes.values())
    for name, (result, calls) in in_a_new_process(tmp_path, plenty).items():
        np.testing.assert_equal(result, unbroken[name][0])
        # Each new process may spend two calls to recognise the function.
        assert 2 * third[name] + calls <= result["nfev"] + 4


if __name__ == "__main__":
    pickle.dump(sitting(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
