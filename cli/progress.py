"""Progress, on standard error."""

import time
from collections.abc import Iterable, Iterator
from typing import Self, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.text import Text

_Item = TypeVar("_Item")


def with_bar(items: Iterable[_Item], total: int, title: str) -> Iterator[_Item]:
    """The bar shows only on a terminal."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        yield from progress.track(items, total, description=title)


class StageDisplay:
    """A lab's progress: a line for each stage, and a spinner on a terminal."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._spinner = self._console.status("")
        self._started = time.monotonic()
        self._stage = ""

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._spinner.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._spinner.stop()

    def show(self, stage: str, detail: str) -> None:
        # As Text, so that brackets in a router's name are not read as markup.
        if stage != self._stage:
            self._stage = stage
            self._console.print(Text(f"{time.monotonic() - self._started:4.0f} s  {stage}"))
        self._spinner.update(Text(detail or "working"))
