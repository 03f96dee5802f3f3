"""The `race` fixture: contenders timed side by side, and a table of ratios at the end."""

import time

import pytest

ROWS = []


class Race:
    def __init__(self, benchmark):
        self.benchmark = benchmark

    def __call__(self, contenders, rounds=5):
        """Seconds of each named callable: its fastest round, the contenders taking turns."""
        seconds = dict.fromkeys(contenders, float("inf"))

        def one_round():
            for name, contender in contenders.items():
                started = time.perf_counter()
                contender()
                seconds[name] = min(seconds[name], time.perf_counter() - started)

        self.benchmark.pedantic(one_round, rounds=rounds)
        self.benchmark.extra_info["seconds"] = seconds
        return seconds

    def report(self, what, figure, *, at_least=None, at_most=None, detail=""):
        """Put a figure in the closing table, beside its goal if it has one."""
        goal = ""
        if at_least is not None:
            goal = f">= {at_least:g} {'met' if figure >= at_least else 'MISSED'}"
        if at_most is not None:
            goal = f"<= {at_most:g} {'met' if figure <= at_most else 'MISSED'}"
        self.benchmark.extra_info[what] = figure
        ROWS.append(f"{what:<68} {figure:>9.3g}  {goal:<16} {detail}")


@pytest.fixture
def race(benchmark):
    return Race(benchmark)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("side by side")
    for row in ROWS:
        terminalreporter.line(row)
