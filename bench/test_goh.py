"""abc-cg on Goh's 21 problems: 1e-6 within 500,000 calls of the function and its gradient."""

import pytest

import hybridopt as ho

RUNS = 20


def calls_to_solve(problem, beta, seed):
    method, target = ho.methods.get("abc-cg", beta=beta), problem.f_min + 1e-6
    keywords = {"method": method, "target": target, "maxfev": 500_000, "rng": seed}
    result = ho.minimize(problem.fun, problem.bounds, **keywords)
    return result.nfev + result.njev if result.success else float("inf")


@pytest.mark.parametrize("shift", [False, True], ids=["centred", "shifted"])
@pytest.mark.parametrize("beta", ["dy", "cd", "fr", "pr", "hs"])
def test_abc_cg_solves_every_problem(race, beta, shift):
    calls = {}

    def solve_all():
        for problem in ho.benchmarks.suite("goh"):
            calls[problem.name] = [
                calls_to_solve(problem.shifted(rng=seed) if shift else problem, beta, seed)
                for seed in range(RUNS)
            ]

    race({"abc-cg": solve_all}, rounds=1)
    solved = {name: sum(count <= 500_000 for count in runs) for name, runs in calls.items()}
    race.report(
        f"abc-cg, {beta}, {'shifted' if shift else 'centred'}: fewest of {RUNS} runs solved",
        min(solved.values()),
        at_least=19,
        detail=f"at most {max(map(max, calls.values())):,} calls",
    )
    assert min(solved.values()) >= 19, solved
