"""One side's process. It answers each line [case, seeds] with the costs, or with an error."""

import json
import sys
from pathlib import Path

import hybridcore
import hybridopt

from .cases import QUALITY, SPEED


def serve(tree):
    for package in (hybridcore, hybridopt):
        if Path(package.__file__).parents[2] != tree:
            sys.exit(f"{package.__file__} was imported in place of the copy in {tree}")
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
