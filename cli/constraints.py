"""The flags that keep a path off routers, links and tags, and that ask for a standby."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

_AVOID_LINK = "--avoid-link"

AvoidRouters = Annotated[
    list[str] | None,
    typer.Option("--avoid-router", metavar="ROUTER", help="Never cross this router. Repeatable."),
]
AvoidLinks = Annotated[
    list[Any] | None,
    typer.Option(
        _AVOID_LINK,
        metavar="A B",
        parser=lambda ends: ends,
        help="Never take a link between these two routers. Repeatable.",
    ),
]
"""Pairs of names. The command's class must be `CommandWithLinks`."""
AvoidTags = Annotated[
    list[str] | None,
    typer.Option("--avoid-tag", metavar="TAG", help="Never take a link with this tag. Repeatable."),
]
Protect = Annotated[
    bool, typer.Option("--protect", help="Add a disjoint standby list within the same bounds.")
]


class CommandWithLinks(TyperCommand):
    """Typer's annotations cannot describe a flag that takes two values and may be repeated."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        for parameter in self.params:
            if _AVOID_LINK in parameter.opts:
                parameter.nargs = 2
