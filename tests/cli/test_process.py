"""What only a real process shows: imports, pipes, signals and the terminal's encoding."""

import json
import os
import signal
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "hybridopt"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
BUFFERED = os.environ | {"PYTHONUNBUFFERED": ""}
NOISY = """
import ctypes, os, sys, time

def f(x):
    ctypes.CDLL(None).puts(b"held in C's buffer")
    sys.__stdout__.write("held in Python's")
    os.write(1, b"call\\n")
    time.sleep(0.01)
    return x[0]
"""
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and locales")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"]
    ran = subprocess.run(command, text=True, timeout=60, check=True, **PIPES)
    assert "examples:\n  hybridopt fit" in ran.stdout
    assert "argparse" in ran.stderr
    assert not any(name in ran.stderr for name in ("numpy", "scipy", "rich", "hybridcore"))


@on_posix
def test_a_closed_pipe_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    ran = subprocess.run(
        [*COMMAND, "-h"], stdout=writing, stderr=subprocess.PIPE, env=BUFFERED, timeout=60
    )
    os.close(writing)
    assert (ran.returncode, ran.stderr) == (141, b"")


@on_posix
def test_standard_input_under_an_ascii_locale():
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = ["fit", "-", "--y", "Gr\xf6\xdfe", "--model", "a*t", "--param", "a", "--by", "g"]
    table = "g,t,Gr\xf6\xdfe\n\xe9t\xe9,1,2\n\xe9t\xe9,2,4".encode()
    command = [*COMMAND, *(word.encode() for word in words)]
    ran = subprocess.run(command, input=table, env=os.environ | locale, timeout=60, **PIPES)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert ran.stdout.splitlines()[2].split()[:2] == [rb"\xe9t\xe9", b"2"]


@on_posix
def test_ctrl_c_prints_valid_json_whatever_the_function_prints(tmp_path):
    (tmp_path / "m.py").write_text(NOISY)
    command = [*COMMAND, "minimize", f"{tmp_path}/m.py:f", "--var", "x=1:2", "--json"]
    with subprocess.Popen(
        [*command, "--method", "abc", "--maxfev", "1e6"],
        env=BUFFERED,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **PIPES,
    ) as process:
        for _ in range(3):
            process.stderr.readline()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert process.returncode == 130 and b"Traceback" not in err
    assert 1 <= json.loads(out)["fun"] <= 2
