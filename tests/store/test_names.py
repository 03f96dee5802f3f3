"""A store keeps the names of the variables and of a batch's groups."""

import csv

import numpy as np
import pytest

import hybridopt as ho
from hybridopt._store.file import LabelledPath
from support import Q_BOUNDS, q


@pytest.mark.parametrize("entry", ["minimize", "solve", "find_roots"])
def test_the_latest_names_that_a_call_knew(entry, tmp_path):
    def names_after(fun, store):
        getattr(ho, entry)(fun, Q_BOUNDS, maxfev=20, store=store)
        return ho.load(path).names

    path, named = tmp_path / "run.db", ho.formula("(a - 1)^2 + (b + 2)^2", ["a", "b"])
    assert names_after(q, path) == ("x0", "x1")
    assert names_after(named, path) == ("a", "b")
    assert names_after(q, path) == ("a", "b")
    assert names_after(q, LabelledPath(path, names=["u", "v"])) == ("u", "v")


def test_groups_lead_the_tables_of_a_batch(tmp_path):
    path, groups = tmp_path / "batch.db", {"well": ["A1", "é"], "a": ["1", "2"]}
    for store in (LabelledPath(path, groups=groups), path):
        ho.fit_batch(lambda t, a: a * t, [1, 2], [[1, 2], [2, 4]], [(0, 9)], store=store)
    stored = ho.load(path)
    assert {title: list(texts) for title, texts in stored.groups.items()} == groups
    stored.to_csv(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8") as file:
        titles, _, second = csv.reader(file)
    assert (titles[:3], second[:2]) == (["well", "a_", "a"], ["é", "2"])
    stored.to_npz(tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as saved:
        assert saved["group_well"].tolist() == groups["well"]
