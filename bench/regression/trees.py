"""The two sides: a cached build of the base, and processes that import one tree or the other."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BASE = ROOT / "build" / "base"


def resolve(revision):
    """The commit's hash, or None."""
    command = ["git", "rev-parse", "--verify", "-q", "--end-of-options", f"{revision}^{{commit}}"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip() or None


def build_base(commit):
    """One clone serves all commits, so that a new base compiles only what differs from the last."""
    BASE.mkdir(parents=True, exist_ok=True)
    for command in [
        ["git", "init", "-q"],
        ["git", "fetch", "-q", ROOT, commit],
        ["git", "checkout", "-q", "--force", "--detach", commit],
        [sys.executable, "setup.py", "-q", "build_ext", "--inplace"],
    ]:
        done = subprocess.run(command, cwd=BASE, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"cannot build {commit[:10]}:\n{done.stderr[-2000:]}")


@contextmanager
def worker(tree):
    """Yields measure(case, seeds), which runs in a fresh process on the tree's packages."""
    environment = os.environ | {
        "PYTHONPATH": f"{tree / 'python'}{os.pathsep}{tree / 'src'}",
        "OPENBLAS_NUM_THREADS": "1",  # its idle threads spin, which counts as processor time
    }
    command = [sys.executable, "-m", "bench.regression.worker", tree]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **pipes) as process:

        def measure(case, seeds):
            print(json.dumps([case, list(seeds)]), file=process.stdin, flush=True)
            answer = process.stdout.readline()
            if not answer:
                raise RuntimeError(f"the process for {tree} died in {case!r}")
            return json.loads(answer)

        yield measure
