"""The store: one SQLite file that lets a run, a batch or a study go on where it stopped."""

from hybridopt._store.file import StoreError

__all__ = ["StoreError"]
