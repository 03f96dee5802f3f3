"""Tables in Markdown, ready for the docs, and the verdict on each goal."""

from .solvers import PEERS


def table(title, header, rows):
    cells = [[str(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for first, *rest in cells:
        padded = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        print(f"| {' | '.join(padded)} |")
    print(flush=True)


def goal(met, text):
    print(f"{'met   ' if met else 'MISSED'}  {text}", flush=True)
    return bool(met)


def ours_and_peers(results):
    ours = [name for name in results if name not in PEERS]
    return ours, [name for name in results if name in PEERS]
