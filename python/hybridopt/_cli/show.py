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
    names = [f"x{j}" for j in range(stored.x.shape[-1])]
    if isinstance(stored, ho.Result) and not stored.keys() & {"counts", "params"}:
        return results.of_point(stored, names)
    if arguments.plot is not None:
        raise UsageError("this store has nothing to draw; a fit's own command takes --plot")
    if isinstance(stored, ho.BatchResult):
        return batches.of_batch(batches.items_of(stored), stored.seed)
    if "counts" in stored:
        return results.of_roots(stored, names, False)
    return results.of_fit(results.fit_fields(stored) | {"seed": stored.seed}, False, False, None)
