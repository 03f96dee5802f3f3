"""The progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str, read: Callable[[], tuple[float, str]]) -> Iterator[Callable[[], None]]:
    """A bar on standard error. Yields its refresh, which `read`s the fraction done and a text."""
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[text]}", markup=False),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(title, total=1, text="")

    def refresh() -> None:
        done, text = read()
        bar.update(task, completed=min(done, 1), text=text, refresh=True)

    with bar:
        yield refresh
        bar.update(task, completed=1, text=read()[1])
