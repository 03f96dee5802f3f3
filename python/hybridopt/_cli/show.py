"""The command show."""

from argparse import Namespace

import hybridopt as ho
from hybridopt._cli import batches, results
from hybridopt._cli.arguments import TABLE_FORMATS
from hybridopt._cli.errors import UsageError
from hybridopt._cli.report import Report


def run_show(arguments: Namespace) -> Report:
    stored = ho.load(arguments.store)
    if not isinstance(stored, ho.Result | ho.BatchResult):
        from hybridopt._cli.studies import of_study

        return of_study(stored)
    if arguments.out is not None and not arguments.out.lower().endswith(TABLE_FORMATS):
        raise UsageError(f"this store is no study, so --out takes {', '.join(TABLE_FORMATS)}")
    if isinstance(stored, ho.Result):
        return results.of_point(stored, [f"x{j}" for j in range(len(stored.x))])
    if arguments.plot is not None:
        raise UsageError("a batch's store has no data to draw; run its command again with --plot")
    return batches.of_batch(batches.items_of(stored), stored.seed)
