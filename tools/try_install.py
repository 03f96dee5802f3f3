"""Runs the README's examples and the command with the hybridopt that this Python has installed."""

import json
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import hybridcore.linalg.vector
import hybridopt

ROOT = Path(__file__).resolve().parents[1]


def check_origin() -> None:
    for module in (hybridopt, hybridcore):
        if not Path(module.__file__).is_relative_to(sysconfig.get_path("platlib")):
            sys.exit(f"{module.__file__} is not an installed copy")


def run_readme() -> int:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    if not blocks:
        sys.exit("README.md has no example")
    subprocess.run([sys.executable, "-W", "error", "-c", "\n".join(blocks)], check=True)
    return len(blocks)


def run_command() -> None:
    command = [Path(sysconfig.get_path("scripts"), "hybridopt"), "fit", ROOT / "examples/decay.csv"]
    command += ["--model", "signal = a*exp(-k*time)+c", "--seed", "1", "--json"]
    command += ["--param", "a=0:5000", "--param", "k=0:5", "--param", "c=-100:100"]
    fit = json.loads(subprocess.check_output(command))
    # The table's three samples decay at rates of 0.35 to 1.6.
    if not (fit["success"] and 0.35 < fit["params"]["k"] < 1.6):
        sys.exit(f"the command gave a wrong fit: {fit}")


if __name__ == "__main__":
    check_origin()
    examples = run_readme()
    run_command()
    python, kernels = sys.version.split()[0], hybridcore.linalg.vector.KERNEL_SET
    print(f"ok: {examples} examples and the command, on Python {python} with {kernels} kernels")
