"""Compares the working tree with a commit. Exits with 1 if it is slower or finds worse answers."""

import argparse
import sys
from collections import defaultdict

from rich.console import Console
from rich.progress import track

from .cases import QUALITY, SPEED
from .trees import BASE, ROOT, build_base, resolve, worker
from .verdict import change

SEEDS_PER_ROUND = 10
PAIRS = 5
# Where the linker puts the same code moves its time by a few percent, alike in every process.
TOLERANCE = dict.fromkeys(SPEED, 0.03) | dict.fromkeys(QUALITY, 0.05)


def measure(cases, rounds):
    """Costs and errors by (case, tree). Each round has new processes, which differ in speed."""
    costs, errors = defaultdict(list), {}
    console = Console(stderr=True)
    for turn in track(range(rounds), "Measuring", console=console, transient=True):
        with worker(BASE) as base, worker(ROOT) as new:
            sides = [(BASE, base), (ROOT, new)][:: -1 if turn % 2 else 1]
            for case in cases:
                if case in SPEED:
                    answers = typical_times(sides, case, turn)
                else:
                    seeds = range(turn * SEEDS_PER_ROUND, (turn + 1) * SEEDS_PER_ROUND)
                    answers = {tree: side(case, seeds) for tree, side in sides}
                for tree, answer in answers.items():
                    if isinstance(answer, str):
                        errors[case, tree] = answer
                    else:
                        costs[case, tree] += answer
    return costs, errors


def typical_times(sides, case, seed):
    """The pair with the median ratio, as a machine can change its speed in the middle of one."""
    pairs = []
    for repeat in range(1 + PAIRS):  # the first compiles, and warms the caches
        pairs.append({tree: side(case, [seed]) for tree, side in sides[:: -1 if repeat % 2 else 1]})
        if any(isinstance(answer, str) for answer in pairs[-1].values()):
            return pairs[-1]
    return sorted(pairs[1:], key=lambda pair: pair[ROOT][0] / pair[BASE][0])[PAIRS // 2]


def report(cases, costs, errors):
    """Prints a line for each case, and returns those that fail."""
    failed = []
    print(f"{'':<8}{'case':<30}{'new / base':>11}{'noise':>8}")
    for case in cases:
        label = f"{'time' if case in SPEED else 'quality':<8}{case:<30}"
        if (case, ROOT) in errors:
            failed.append(case)
            print(f"{label}  FAILS: {errors[case, ROOT]}")
        elif (case, BASE) in errors:
            print(f"{label}  not compared, as the base raises {errors[case, BASE]}")
        else:
            found, verdict = change(costs[case, BASE], costs[case, ROOT], len(cases)), ""
            if found.is_worse(TOLERANCE[case]):
                failed.append(case)
                verdict = "  SLOWER" if case in SPEED else "  WORSE"
            elif found.is_better(TOLERANCE[case]):
                verdict = "  faster" if case in SPEED else "  better"
            print(f"{label}{found.ratio:>11.3f}{found.noise - 1:>8.1%}{verdict}")
    return failed


def main():
    parser = argparse.ArgumentParser(prog="python -m bench.regression", description=__doc__)
    parser.add_argument("base", help="a commit, branch or tag")
    parser.add_argument("--rounds", type=int, default=16, help="more rounds see smaller changes")
    parser.add_argument("--only", default="", metavar="TEXT", help="cases with this in their name")
    arguments = parser.parse_args()
    commit = resolve(arguments.base)
    cases = [case for case in SPEED | QUALITY if arguments.only in case]
    if commit is None:
        parser.error(f"{arguments.base!r} is not a commit")
    if not cases:
        parser.error(f"no case has {arguments.only!r} in its name")
    if arguments.rounds < 5:
        parser.error("--rounds must be at least 5, to measure the noise")
    try:
        print(f"Building {commit[:10]} in {BASE.relative_to(ROOT)}", flush=True)
        build_base(commit)
        costs, errors = measure(cases, arguments.rounds)
    except RuntimeError as error:
        parser.exit(2, f"{error}\n")
    failed = report(cases, costs, errors)
    compared = sum((case, BASE) not in errors for case in cases)
    if failed:
        sys.exit(f"Worse than {commit[:10]}: {'; '.join(failed)}")
    if not compared:
        parser.exit(2, "The base can run none of the cases.\n")
    print(f"None of {compared} cases is worse than {commit[:10]} beyond its noise.")


if __name__ == "__main__":
    main()
