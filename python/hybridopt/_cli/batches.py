"""The report of a batch: the groups of a fit, or the items in a store."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

from hybridopt._cli.report import Grid, Report, Sheet, facts
from hybridopt._cli.results import fit_columns, notes, shown, with_error
from hybridopt._plotting import Draw
from hybridopt._result import Status

_MOST_REASONS = 5


def items_of(batch: Any) -> list[dict[str, Any]]:
    """Each item as a JSON object, with the keys of a single run."""
    keys = ["success", "status", "message", "params", "x"]
    keys += ["stderr", "rss", "dof"] if "rss" in batch else []
    flags = ["at_bound", "undetermined"] if "rss" in batch else []
    keys += ["fun", "maxcv", "nfev", "njev", "nit", *flags]
    arrays, items = {**batch, "params": batch.x}, []
    for row in zip(*(arrays[key].tolist() for key in keys), strict=True):
        item = dict(zip(keys, row, strict=True))
        item["status"] = Status(item["status"])
        item["params"] = dict(zip(batch.params, item["x"], strict=True))
        if "stderr" in item:
            item["stderr"] = dict(zip(batch.params, item["stderr"], strict=True))
        items.append(item | {key: list(compress(batch.params, item[key])) for key in flags})
    return items


def in_groups(
    items: list[dict[str, Any]], groups: Mapping[str, Sequence[str]]
) -> list[dict[str, Any]]:
    """`groups` has, for each column, the text of each item."""
    return [
        {"group": {column: texts[k] for column, texts in groups.items()}} | item
        for k, item in enumerate(items)
    ]


def of_batch(
    items: list[dict[str, Any]],
    seed: int,
    by: Sequence[str] = (),
    interrupted: bool = False,
    draw: Draw | None = None,
) -> Report:
    """With the titles `by`, each item has its "group"; otherwise they go by number."""
    noun, good = "group" if by else "item", sum(item["success"] for item in items)
    titles, nfev = list(by or ["item"]), sum(item["nfev"] for item in items)
    labels = [list(item["group"].values()) if by else [k] for k, item in enumerate(items)]
    message = f"{good:,} of {len(items):,} {noun}s succeeded."
    head = {"success": good == len(items), "message": message, "succeeded": good}

    def blocks() -> list[Grid | str]:
        first = _cells(items[0])
        rows = [
            [*map(str, label), *(cell for _, cell in _cells(item))]
            for label, item in zip(labels, items, strict=True)
        ]
        sides = "<" * len(titles) + ">" * (len(first) - 1) + "<"
        reasons = Counter(item["message"] for item in items if not item["success"])
        lines = [
            f"  {count:,} {noun}{'s' * (count > 1)}: {reason}"
            for reason, count in reasons.most_common(_MOST_REASONS)
        ]
        return [
            Grid([*titles, *(title for title, _ in first)], rows, sides),
            facts(evaluations=f"{nfev:,}", seed=seed),
            "\n".join([message + " The others:" * bool(lines), *lines]),
        ]

    def sheet() -> Sheet:
        rows = [
            [*label, *(cell for _, cell in _columns(item))]
            for label, item in zip(labels, items, strict=True)
        ]
        return Sheet([*titles, *(title for title, _ in _columns(items[0]))], rows)

    return Report(
        found=good > 0,
        interrupted=interrupted,
        document=lambda: head | {f"{noun}s": items, "nfev": nfev, "seed": seed},
        blocks=blocks,
        sheet=sheet,
        draw=draw,
    )


def _value(item: dict[str, Any]) -> tuple[str, float]:
    if isinstance(item["fun"], list):
        return "max_residual", max(map(abs, item["fun"]), default=float("nan"))
    return "fun", item["fun"]


def _columns(item: dict[str, Any]) -> list[tuple[str, Any]]:
    if "rss" in item:
        return fit_columns(item)
    return [*item["params"].items(), _value(item), *((k, item[k]) for k in ("success", "message"))]


def _cells(item: dict[str, Any]) -> list[tuple[str, str]]:
    """Titles and cells, for people."""
    cells, remarks = [], []
    if not item["success"]:
        remarks.append("not run" if item["status"] == Status.NOT_RUN else "failed")
    for name, value in item["params"].items():
        if "stderr" not in item or name in item.get("fixed", ()):
            cells.append((name, shown(value, 8)))
            continue
        error = item["stderr"][name]
        cells += [(name, with_error(value, error)), ("+/-", shown(error, 2))]
        if note := notes(name, item):
            remarks.append(f"{name} {note}")
    title, value = ("rss", item["rss"]) if "rss" in item else _value(item)
    cells.append((title, shown(value, 5)))
    if "points" in item:
        cells.append(("points", f"{item['points']:,}"))
    return [*cells, ("", "; ".join(remarks))]
