"""The `pace6_lab` fixture. pytest loads this file in every run, so it imports nothing of pace6."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from os import PathLike
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from .testbed import Testbed

__all__ = ["pace6_lab"]


@pytest.fixture(scope="module")
def _pace6_boot() -> Iterator[Callable[..., "Testbed"]]:
    from .testbed import boot

    with ExitStack() as labs:
        yield cache(lambda *arguments: labs.enter_context(boot(*arguments)))


@pytest.fixture
def pace6_lab(
    request: pytest.FixtureRequest, _pace6_boot: Callable[..., "Testbed"]
) -> Iterator[Callable[..., "Testbed"]]:
    """`pace6_lab(file, backend="auto", routing="frr", frr=None)` gives a running lab.

    `file` is an experiment file, relative to the test's own. `backend` is "auto", "direct" or
    "qemu", `routing` is "frr" (or "ospf"), "isis" or "static", and `frr` is "system" or "10" (by
    default PACE6_FRR, or else "system"). A module's tests share one boot, and each test's changes
    are undone after it.
    """
    with ExitStack() as undo:

        def lab(
            file: str | PathLike[str],
            *,
            backend: str = "auto",
            routing: str = "frr",
            frr: str | None = None,
        ) -> "Testbed":
            testbed = _pace6_boot((request.path.parent / file).resolve(), backend, routing, frr)
            undo.callback(testbed.reset)
            return testbed

        yield lab
