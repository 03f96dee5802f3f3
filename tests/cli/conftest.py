import json
import shlex
from typing import NamedTuple

import pytest

from hybridopt._cli import main


def _refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=_refuse_constant)

    def refusal(self):
        """The one line that bad input gets."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1)
        assert self.err.startswith("hybridopt: error: ")
        return self.err


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored afterwards

    def run(line):
        return Ran(main(shlex.split(line)), *capsys.readouterr())

    return run
