"""What the command prints and writes, whatever it has found."""

import os
from pathlib import Path

import pytest

from hybridopt import _result
from hybridopt._cli import files

MINIMIZE = "minimize x^2 --var x=-1:1 --maxfev 20"


def test_a_stores_text_cannot_steer_the_terminal(run, monkeypatch):
    with monkeypatch.context() as patched:
        for status in _result.MESSAGES:
            patched.setitem(_result.MESSAGES, status, "\x1b[31mred\r\x9b")
        run(f"{MINIMIZE} --store run.db")
    assert r"\x1b[31mred\r\x9b" in run("show run.db").out


def test_a_file_is_written_in_its_own_folder_whose_permissions_it_inherits(run):
    drafts = []
    files._replace("best.csv", lambda draft: drafts.append(Path(draft)))
    assert drafts[0].parent == Path.cwd().resolve()
    Path("usual").touch()
    assert os.stat("best.csv").st_mode == os.stat("usual").st_mode


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_replaced_file_keeps_its_permissions(run):
    Path("best.csv").touch(0o600)
    run(f"{MINIMIZE} --out best.csv")
    assert Path("best.csv").read_text().startswith('"x",')
    assert os.stat("best.csv").st_mode & 0o777 == 0o600


def test_a_failed_write_leaves_the_old_file_and_no_draft(run):
    Path("best.csv").write_text("old")
    with pytest.raises(ZeroDivisionError):
        files._replace("best.csv", lambda draft: 1 / 0)
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("best.csv", "old")]
