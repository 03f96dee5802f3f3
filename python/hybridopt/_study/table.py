"""Pickles of format 1 look for `Table` here."""

from hybridopt._tables.table import Table as Table
