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
    if isinstance(stored, ho.Result) and not isinstance(stored, ho.RootsResult | ho.FitResult):
        return results.of_point(stored, stored.names)
    if arguments.plot is not None:
        raise UsageError("this store has nothing to draw; a fit's own command takes --plot")
    if isinstance(stored, ho.RootsResult):
        return results.of_roots(stored, stored.names, False)
    if isinstance(stored, ho.FitResult):
        measures = {key: getattr(stored, key) for key in ("r_squared", "aic", "bic")}
        fit = results.fit_fields(stored) | measures | {"seed": stored.seed}
        return results.of_fit(fit, False, "deviance" if "deviance" in fit else "rss", None)
    if not (items := batches.items_of(stored)):
        raise UsageError("this store holds a batch without items")
    groups = stored.get("groups", {})
    items = batches.in_groups(items, groups) if groups else items
    label = "deviance" if "deviance" in stored else "rss"
    joint = batches.joint_fit(stored)
    return batches.of_batch(items, stored.seed, list(groups), joint=joint, rss_label=label)
