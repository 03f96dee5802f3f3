"""The store: one SQLite file that lets a run, a batch or a study go on where it stopped."""

from hybridopt._store.file import StoreError
from hybridopt._store.loading import load

__all__ = ["StoreError", "load"]
