"""Whether a call has the functions that filled its store: fingerprint, probe, fingerprint again."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np

from hybridopt._problem.constraints import ConstraintStack
from hybridopt._store.answers import same_answers
from hybridopt._store.file import Store, StoreError, as_json, interpreting
from hybridopt._types import FloatArray


class Verifier:
    """Trusts a function whose fingerprint the store has, and probes any other.

    Use it as a context manager around the call. On exit the fingerprints are taken and stored
    again, as a function that counts its calls has changed by then, but is the same function.

    Args:
        store: Open for writing.
        take_fingerprints: Gives them, under keys of the caller's choice.
    """

    def __init__(self, store: Store, take_fingerprints: Callable[[], Mapping[Any, str]]) -> None:
        self._store, self._take_fingerprints = store, take_fingerprints
        self._fingerprints = take_fingerprints()
        self._has_begun = False

    def accepts(self, key: Any, since: int, probe: Callable[[], bool], **details: Any) -> bool:
        """Whether the store `knows` the function, or else `probe()` is true."""
        return self.knows(key, since, **details) or probe()

    def knows(self, key: Any, since: int, **details: Any) -> bool:
        """Whether a sitting with these `details` had this fingerprint.

        `since` is the first sitting that stored an answer of the function. Earlier ones had
        nothing to compare with and took any function, so they do not count.
        """
        with interpreting(self._store):
            return any(
                self._fingerprints[key] in self._stored(sitting, key)
                for sitting in self._store.sittings[since:]
                if details.items() <= sitting.items()
            )

    def begin_sitting(self, names: Sequence[str] | None = None, **details: Any) -> None:
        """`Store.begin_sitting`, with the fingerprints."""
        self._store.begin_sitting(names, **details, **self._as_details([self._fingerprints]))
        self._has_begun = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._has_begun and (now := self._take_fingerprints()) != self._fingerprints:
            with suppress(StoreError):  # it must not hide what ended the call
                self._store.update_sitting(**self._as_details([self._fingerprints, now]))

    # A kind of store that lays its fingerprints out in another way overrides these two.

    def _stored(self, sitting: Mapping[str, Any], key: Any) -> Iterable[str]:
        """The fingerprints that a sitting accepted for `key`."""
        return list(sitting.get("functions", ()))

    def _as_details(self, takes: list[Mapping[Any, str]]) -> dict[str, Any]:
        return {"functions": [each for take in takes for each in take.values()]}


def probe_constraints(constraints: ConstraintStack, x: FloatArray) -> list[Any]:
    """Batches and studies store no values of constraints, so a sitting notes them at one point."""
    return [as_json(x), as_json(constraints.evaluate(x))]


def same_constraints(store: Store, probe: list[Any], constraints: ConstraintStack) -> bool:
    with interpreting(store):
        x, stored = (np.array(part, float) for part in probe)
    return same_answers(stored, lambda: constraints.evaluate(x))
