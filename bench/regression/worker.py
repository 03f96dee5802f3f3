"""One side's process. It answers each line [case, seeds] with the costs, or with an error."""

import json
import os
import sys
from pathlib import Path

import hybridcore
import hybridopt

from .cases import QUALITY, SPEED


def serve(tree):
    for package in (hybridcore, hybridopt):
        if Path(package.__file__).parents[2] != tree:
            sys.exit(f"{package.__file__} was imported in place of the copy in {tree}")
    if hasattr(os, "sched_setaffinity"):  # cores differ in speed, so both sides take the same one
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    cases = SPEED | QUALITY
    for line in sys.stdin:
        name, seeds = json.loads(line)
        try:
            answer = [float(cases[name](seed)) for seed in seeds]
        except Exception as error:
            answer = repr(error)
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
