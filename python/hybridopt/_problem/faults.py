"""What a failed check does: one problem is refused, while a batch flags the item and goes on.

A check on arrays is written once, for either: its arrays may have a first axis over the items.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Mask: TypeAlias = NDArray[np.bool_] | np.bool_
# Takes the index of the first bad entry, and returns the error's message.
Explain: TypeAlias = Callable[..., str]


class Refusal:
    """For one problem."""

    item_axes = 0

    def add(self, bad: Mask, reason: str, explain: Explain | None = None) -> None:
        """`reason` is for an item of a batch. With no `explain`, only those are held to it."""
        if explain is not None and bad.any():
            raise ValueError(explain(*np.argwhere(bad)[0].tolist()))

    def by_item(self, values: NDArray[Any]) -> NDArray[Any]:
        """With each item's entries flat along the last axis."""
        return values.reshape(*values.shape[: self.item_axes], -1)


class Faults(Refusal):
    """For each item of a chunk, the first reason found not to run it."""

    item_axes = 1

    def __init__(self, count: int) -> None:
        self.sound = np.ones(count, bool)
        self.reasons: dict[str, list[int]] = {}

    def add(self, bad: Mask, reason: str, explain: Explain | None = None) -> None:
        """`bad` has a row for each item, in which one True is enough."""
        if bad.any():
            new = self.by_item(np.asarray(bad)).any(axis=1) & self.sound
            self.reasons.setdefault(reason, []).extend(np.flatnonzero(new).tolist())
            self.sound &= ~new
