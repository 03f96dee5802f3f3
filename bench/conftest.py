"""The `race` fixture: contenders timed side by side, and a table of ratios at the end."""

import time

import pytest

ROWS = []


class Race:
    def __init__(self, benchmark):
        self.benchmark = benchmark
        self.misses = []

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
        """Put a figure in the closing table, beside its goal if it has one.

        Returns whether the goal is met. A miss fails nothing, as times depend on the machine.
        """
        goal, met = "", True
        if at_least is not None:
            goal, met = f">= {at_least:g}", figure >= at_least
        if at_most is not None:
            goal, met = f"<= {at_most:g}", figure <= at_most
        if goal:
            goal += " met" if met else " MISSED"
        self.benchmark.extra_info[what] = figure
        ROWS.append(f"{what:<68} {figure:>9.3g}  {goal:<16} {detail}")
        return met

    def require(self, what, count, **keywords):
        """Report a count. A miss fails the benchmark, once it has reported all its figures."""
        if not self.report(what, count, **keywords):
            self.misses.append(ROWS[-1])


@pytest.fixture
def race(benchmark):
    return Race(benchmark)


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    result = yield
    race = pyfuncitem.funcargs.get("race")
    if race and race.misses:
        pytest.fail("\n".join(race.misses), pytrace=False)
    return result


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("side by side")
    for row in ROWS:
        terminalreporter.line(row)
