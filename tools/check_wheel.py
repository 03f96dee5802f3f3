"""Builds the sdist and its wheel on Linux, audits them, and tries them as a user would."""

import argparse
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DIST = ROOT / "dist"
NOT_SHIPPED = (".ci/", ".github/", ".gitignore")


def run(*command: str | Path, cwd: Path = ROOT) -> None:
    print("+", *command, flush=True)
    # auditwheel looks for patchelf on PATH.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "PYTHONPATH": ""}
    if subprocess.run(command, cwd=cwd, env=environment).returncode:
        sys.exit("That command failed.")


def tracked_files() -> list[str]:
    return subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines()


def check_sdist(sdist: Path) -> None:
    with tarfile.open(sdist) as archive:
        found = {name.partition("/")[2] for name in archive.getnames()}
    missing = {name for name in tracked_files() if not name.startswith(NOT_SHIPPED)} - found
    if missing:
        sys.exit(f"{sdist.name} lacks {sorted(missing)}")


def check_wheel(wheel: Path) -> None:
    wanted = {
        name.partition("/")[2].replace(".pyx", ".abi3.so")
        for name in tracked_files()
        if name.startswith(("python/", "src/")) and not name.endswith((".pxd", ".h", ".c"))
    }
    with zipfile.ZipFile(wheel) as archive:
        found = {n for n in archive.namelist() if ".dist-info/" not in n and not n.endswith("/")}
    if found != wanted:
        sys.exit(f"{wheel.name} lacks {sorted(wanted - found)} and adds {sorted(found - wanted)}")


def build_wheel(scratch: Path) -> Path:
    shutil.rmtree(DIST, ignore_errors=True)
    # The sdist, then the wheel from it. The install from git tries an isolated build.
    run(sys.executable, "-m", "build", "--quiet", "--no-isolation", "--outdir", scratch)
    run("auditwheel", "repair", "--wheel-dir", DIST, *scratch.glob("*.whl"))
    (sdist,), (wheel,) = scratch.glob("*.tar.gz"), DIST.glob("*.whl")
    check_sdist(Path(shutil.copy(sdist, DIST)))
    check_wheel(wheel)
    run("abi3audit", "--strict", "--summary", wheel)
    return wheel


def try_install(python: str, source: str | Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        place = Path(name)
        inside = place / "venv/bin/python"
        run(python, "-m", "venv", "--without-pip", place / "venv")
        run(
            sys.executable, "-m", "pip", "--python", inside, "install", "-q", "--no-compile", source
        )
        run(inside, ROOT / "tools/try_install.py", cwd=place)


def pythons_on_path() -> list[str]:
    """A version manager's shim may be on PATH and not run."""
    found = filter(None, (shutil.which(f"python3.{minor}") for minor in range(11, 20)))
    return [p for p in found if subprocess.run([p, "-V"], capture_output=True).returncode == 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", help="default: each python3.N on PATH, from 3.11")
    pythons = parser.parse_args().pythons or pythons_on_path() or [sys.executable]
    for platform in ("linux", "macos", "windows"):  # a misspelt option fails here
        run("cibuildwheel", "--print-build-identifiers", "--platform", platform)
    with tempfile.TemporaryDirectory() as scratch:
        wheel = build_wheel(Path(scratch))
    for python in pythons:
        try_install(python, wheel)
    try_install(pythons[-1], f"git+{ROOT.as_uri()}")
    print(f"{wheel.name} works on {len(pythons)} Pythons, and so does an install of HEAD from git.")


if __name__ == "__main__":
    main()
