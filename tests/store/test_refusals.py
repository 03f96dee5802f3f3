"""A file that cannot be used gets a clear error, and is left as it was."""

import os
import pickle
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

import hybridopt as ho
from hybridopt._store import file as store_file
from support import Q_BOUNDS, Recorder, q, same_run

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and permissions")


def solve(path, fun=q, bounds=Q_BOUNDS, entry=ho.minimize, **keywords):
    return entry(fun, bounds, store=path, **{"rng": 1, "maxfev": 80, "method": "de", **keywords})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a run?#%20é.db"


@pytest.fixture
def store(path):
    solve(path)
    return path


@contextmanager
def refused(path, reason):
    before = path.read_bytes()
    with pytest.raises(ho.StoreError, match=reason):
        yield
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"rng": 2}, "seed 1, not 2"),
        ({"bounds": [(-5, 5), (-5, 6)]}, "differs in bounds"),
        ({"integrality": [1, 0]}, "differs in integrality"),
        ({"entry": ho.maximize}, "differs in direction"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0]}}, "differs in constraints"),
        ({"fun": lambda x: q(x) + 1e-3}, "other values"),
    ],
)
def test_another_problem_or_seed(store, change, reason):
    with refused(store, reason):
        solve(store, **change)


def refused_by_both(path, reason):
    recorder = Recorder(q)
    with refused(path, reason):
        solve(path, recorder)
    with refused(path, reason):
        ho.load(path)
    assert recorder.calls == 0


def test_a_newer_format(store):
    execute(store, "PRAGMA user_version = 2")
    refused_by_both(store, "has format 2")


@pytest.mark.parametrize(
    "content", [b"x", b"x,y\n1,2\n" * 500, pickle.dumps([1]), bytes(8192)], ids=len
)
def test_a_foreign_file(path, content):
    path.write_bytes(content)
    refused_by_both(path, "not a hybridopt store")


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_a_foreign_database(path, mode):
    execute(path, f"PRAGMA journal_mode = {mode}")
    execute(path, "CREATE TABLE about (name)")
    refused_by_both(path, "not a hybridopt store")


@pytest.mark.parametrize("kept", [10, 100, 4096, 10_000, -4096, -1])
def test_a_truncated_file(store, kept):
    store.write_bytes(store.read_bytes()[:kept])
    refused_by_both(store, "damaged|not a hybridopt store")


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE evaluations SET outputs = zeroblob(8) WHERE number = 70",
        "UPDATE about SET details = '{}'",
        "DELETE FROM about",
        "DELETE FROM sittings",
        "DROP TABLE evaluations",
    ],
)
def test_an_edited_file(store, statement):
    execute(store, statement)
    refused_by_both(store, "damaged")


def test_a_changed_byte_is_noticed_or_harmless(store):
    good, expected, random = store.read_bytes(), ho.load(store), np.random.default_rng(0)
    noticed = 0
    for position in [*range(0, 120, 3), *random.integers(len(good), size=100)]:
        damaged = bytearray(good)
        damaged[position] ^= random.integers(1, 256)
        store.write_bytes(damaged)
        try:
            result = ho.load(store)
        except ho.StoreError:
            noticed += 1
        else:
            assert same_run(result, expected)
            assert np.array_equal(result.all_x, expected.all_x)
    assert noticed > 30


def test_an_empty_file_holds_nothing_but_can_be_filled(path):
    path.touch()
    with refused(path, "is empty"):
        ho.load(path)
    assert same_run(solve(path), ho.load(path))


def test_a_run_that_evaluated_nothing_can_be_loaded_and_resumed(path):
    with pytest.raises(ZeroDivisionError):
        solve(path, lambda x: 1 / 0)
    assert (ho.load(path).nfev, ho.load(path).success) == (0, False)
    assert solve(path).nfev == 80


def test_bad_paths(tmp_path):
    for bad, reason in ((tmp_path / "no" / "run.db", "not exist"), (tmp_path, "not a regular")):
        for use in (solve, ho.load):
            with pytest.raises(ho.StoreError, match=reason):
                use(bad)
    for bad in (True, 3, "", b"run.db"):
        with pytest.raises((TypeError, ValueError), match="store must be the path"):
            solve(bad)
    assert not list(tmp_path.iterdir())


def test_a_file_in_use(path):
    def intrude(result):
        shutil.copy(path, path.with_name("backup"))  # closing a file drops a process's locks on it
        for use in (solve, ho.load):
            with pytest.raises(ho.StoreError, match="in use"):
                use(path)
        # The attempts above must not have cost this process its lock.
        connect = f"sqlite3.connect({str(path)!r}, timeout=0)"
        other = f"import sqlite3; {connect}.execute('PRAGMA page_count')"
        child = subprocess.run([sys.executable, "-S", "-c", other], capture_output=True)
        assert b"locked" in child.stderr
        return True

    assert solve(path, callback=intrude).status == ho.Status.CALLBACK
    assert same_run(solve(path), solve(None))


@posix_only
def test_a_forked_child_does_not_keep_the_lock(path):
    script = f"""
import os, sys
import hybridopt as ho
def fun(x):
    if os.fork():
        os._exit(0)  # as if killed
    print("forked", flush=True)
    sys.stdin.read()
    os._exit(0)
ho.minimize(fun, {Q_BOUNDS}, rng=1, store={str(path)!r})
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as writer:
        assert writer.stdout.readline() == b"forked\n"
        writer.wait()
        assert solve(path).nfev == 80


@pytest.mark.skipif(sys.platform != "linux", reason="takes away a lock of Linux")
def test_sqlites_own_lock_serves_where_there_is_no_other(path, monkeypatch):
    def intrude(result):
        with pytest.raises(ho.StoreError, match="in use"):
            solve(path)
        return True

    monkeypatch.delattr("fcntl.F_OFD_SETLK")
    assert solve(path, callback=intrude).status == ho.Status.CALLBACK


@pytest.mark.parametrize(
    ("windows_path", "uri"),
    [
        (r"\\server\share\a run.db", "file:////server/share/a%20run.db"),
        (r"C:\runs\run.db", "file:///C:/runs/run.db"),
    ],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of a pure path's as_uri
def test_a_windows_path_gives_a_uri_without_a_host(windows_path, uri):
    class Absolute(PureWindowsPath):
        def absolute(self):
            return self

    assert store_file._uri(Absolute(windows_path)) == uri


@posix_only
@pytest.mark.parametrize("room", [0, 10_000, 200_000])
def test_a_full_disk(path, room):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(ho.StoreError, match="full") as caught:
            solve(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    if room > 10_000:
        assert ho.load(path).nfev == caught.value.partial_result.nfev - 1 > 0
    assert same_run(solve(path), solve(None))


@contextmanager
def read_only(folder, mode):
    for file in folder.iterdir():
        file.chmod(0o444)
    folder.chmod(mode)
    user = os.geteuid()
    os.seteuid(user or 65534)  # permissions do not bind root
    try:
        yield
    finally:
        os.seteuid(user)


@posix_only
@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
def test_the_log_of_a_read_only_file_is_read_too(store, folder_mode):
    def fun(x):
        if recorder.calls == 12:  # the files as a kill would leave them
            for file in store.parent.iterdir():
                shutil.copy(file, folder)
        return q(x)

    recorder = Recorder(fun)
    ho.load(store)  # its modules may be out of reach for another user
    with tempfile.TemporaryDirectory() as folder:
        solve(store, recorder, maxfev=100)
        before = {file: file.read_bytes() for file in Path(folder).iterdir()}
        with read_only(Path(folder), folder_mode):
            assert ho.load(Path(folder, store.name)).nfev == 80 + 12 - 3
        assert {file: file.read_bytes() for file in Path(folder).iterdir()} == before


@posix_only
@pytest.mark.parametrize("crashed", [False, True])
@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
def test_a_read_only_file_can_be_loaded_but_not_continued(store, crashed, folder_mode):
    expected = ho.load(store)
    if crashed:
        execute(store, "PRAGMA journal_mode = WAL")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copy(store, folder))
        with read_only(copy.parent, folder_mode):
            assert same_run(ho.load(copy), expected)
            with refused(copy, "read-only"):
                solve(copy)
