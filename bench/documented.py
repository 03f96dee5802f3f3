"""The counts of calls that the manual states, and how far a benchmark may exceed them."""

from pathlib import Path

from scipy.stats import gmean

DOCS = Path(__file__).parent.parent / "docs"

# Calls may be this many times the manual's. Resampled from other seeds, one row's median reaches
# 1.7 times the manual's. Such luck cancels over a table, so its geometric mean gets less room.
ROW_MARGIN, TABLE_MARGIN = 2, 1.2


def documented(page, heading):
    """The column of counts under `heading` in a page of the manual, by each row's first cell."""
    for paragraph in (DOCS / page).read_text(encoding="utf-8").split("\n\n"):
        header, *rows = (
            [cell.strip() for cell in line.strip("|").split("|")]
            for line in paragraph.strip().split("\n")
        )
        if heading in header:
            column = header.index(heading)
            return {row[0]: int(row[column].replace(",", "")) for row in rows[1:]}
    raise LookupError(f"docs/{page} has no table with the column {heading!r}.")


def require_documented_calls(race, what, medians, page, heading):
    """Holds median calls, by the name of their row, to a column of the manual."""
    stated = documented(page, heading)
    ratios = {name: medians[name] / stated[name] for name in medians if name in stated}
    worst = max(ratios, key=ratios.get)
    race.require(
        f"{what}: calls over the manual's, worst row",
        ratios[worst],
        at_most=ROW_MARGIN,
        detail=worst,
    )
    race.require(
        f"{what}: calls over the manual's, geometric mean",
        gmean(list(ratios.values())),
        at_most=TABLE_MARGIN,
        detail=f"{len(ratios)} of its {len(stated)} rows",
    )
