"""A lab's progress on standard error: a line for each stage, and a spinner on a terminal."""

import time
from typing import Self

from rich.console import Console
from rich.text import Text


class StageDisplay:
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
