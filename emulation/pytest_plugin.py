"""The `pace6_lab` fixture. pytest loads this file in every run, so it imports nothing of pace6."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from .testbed import Testbed

__all__ = ["pace6_lab"]


@pytest.fixture(scope="module")
def _pace6_boot() -> Iterator[Callable[[Path, str, str], "Testbed"]]:
    from .testbed import boot

    with ExitStack() as labs:
        yield cache(lambda file, backend, routing: labs.enter_context(boot(file, backend, routing)))


@pytest.fixture
def pace6_lab(
    request: pytest.FixtureRequest, _pace6_boot: Callable[[Path, str, str], "Testbed"]
) -> Iterator[Callable[..., "Testbed"]]:
    """`pace6_lab(file, backend="auto", routing="frr")` gives a running lab of an experiment file.

    The file is relative to the test's. A module's tests share one boot, and each test's changes
    are undone after it.
    """
    with ExitStack() as undo:

        def lab(
            file: str | PathLike[str], *, backend: str = "auto", routing: str = "frr"
        ) -> "Testbed":
            testbed = _pace6_boot((request.path.parent / file).resolve(), backend, routing)
            undo.callback(testbed.reset)
            return testbed

        yield lab
