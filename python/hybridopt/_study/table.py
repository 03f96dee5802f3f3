"""A table, and the documents that are made of tables."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hybridopt._study import formats
from hybridopt._study.naming import index_of

PathOrNone: TypeAlias = str | PathLike[str] | None


class Document(ABC):
    """Each `to_` method returns its text, and also writes it to `path` if one is given."""

    @abstractmethod
    def _heading(self) -> tuple[str, Sequence[str]]:
        """The title and the opening paragraphs."""

    @abstractmethod
    def _tables(self) -> "list[Table]": ...

    @abstractmethod
    def _data(self) -> "Table":
        """What goes into a CSV file."""

    def _sections(self) -> list[str]:
        return list(map(formats.as_html, self._tables()))

    def to_csv(self, path: PathOrNone = None) -> str:
        """The data, with every digit."""
        return _written(formats.as_csv(self._data()), path)

    def to_markdown(self, path: PathOrNone = None) -> str:
        """The tables in GitHub's Markdown."""
        notes = [f"{formats.markdown(note)}\n" for note in self._heading()[1]]
        return _written("\n".join([*notes, *map(formats.as_markdown, self._tables())]), path)

    def to_latex(self, path: PathOrNone = None) -> str:
        """The tables as `tabular` environments, for `\\input`."""
        return _written("\n".join(map(formats.as_latex, self._tables())), path)

    def to_html(self, path: PathOrNone = None) -> str:
        """One self-contained page."""
        return _written(formats.page(*self._heading(), self._sections()), path)

    def __str__(self) -> str:
        opening = map(formats.wrapped, self._heading()[1])
        return "\n\n".join([*opening, *map(formats.as_text, self._tables())])

    def _repr_html_(self) -> str:
        return "\n".join(map(formats.as_html, self._tables()))


class Table(Document):
    """Rows of plain values. `table[name]` is a column, and `table[i]` a row as a dict.

    Iterating gives the rows as dicts, so `pandas.DataFrame(table)` works.

    Attributes:
        title, columns, rows: The rows are tuples.
        notes: Sentences on how to read it.
    """

    def __init__(
        self,
        title: str,
        columns: Sequence[str],
        rows: Iterable[Sequence[Any]],
        notes: Sequence[str] = (),
        digits: Mapping[str, int] | None = None,
    ) -> None:
        self.title, self.columns, self.notes = title, tuple(columns), tuple(notes)
        self.rows = [tuple(c.item() if isinstance(c, np.generic) else c for c in r) for r in rows]
        self._digits = dict(digits or {})

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: str | int | slice) -> Any:
        if isinstance(key, str):
            column = index_of("a column", key, self.columns)
            return [row[column] for row in self.rows]
        if isinstance(key, slice):
            return [self[i] for i in range(len(self))[key]]
        return dict(zip(self.columns, self.rows[key], strict=True))

    def __repr__(self) -> str:
        return str(self)

    def _heading(self) -> tuple[str, Sequence[str]]:
        return self.title, ()

    def _tables(self) -> "list[Table]":
        return [self]

    def _data(self) -> "Table":
        return self


def _written(text: str, path: PathOrNone) -> str:
    if path is not None:
        if not isinstance(path, str | PathLike):
            raise TypeError(f"path must be the path of a file, or None; got {path!r}")
        Path(path).write_text(text, encoding="utf-8", newline="\n")
    return text
