"""The top-level commands. Each is imported and built only when it is used, to start quickly."""

from collections.abc import Iterator, MutableMapping
from importlib import import_module
from inspect import getdoc
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from .constraints import CommandWithLinks

# In the order of `--help`. Each has a module in `commands/`, with a function of the same name or,
# for a group of commands, an `app`.
NAMES = (
    *("demo", "run", "paths", "all-paths", "encode", "doctor"),
    *("report", "controller", "agent", "certs"),
    *("verify", "routers", "events"),
    *("topology", "lab", "policy", "router"),
)


def _definition(name: str) -> Any:
    word = name.replace("-", "_")
    module = import_module(f"{__package__}.commands.{word}")
    return getattr(module, "app", None) or getattr(module, word)


class _LazyCommands(MutableMapping[str, Any]):
    def __init__(self, others: MutableMapping[str, Any]) -> None:
        self.built = dict.fromkeys(NAMES) | dict(others)

    def __getitem__(self, name: str) -> Any:
        if self.built[name] is None:
            parent = typer.Typer(rich_markup_mode=None, add_completion=False)
            if isinstance(definition := _definition(name), typer.Typer):
                parent.add_typer(definition, name=name)
            else:
                parent.command(name, cls=CommandWithLinks)(definition)
            self.built[name] = typer.main.get_group(parent).commands[name]
        return self.built[name]

    def __setitem__(self, name: str, command: Any) -> None:
        self.built[name] = command

    def __delitem__(self, name: str) -> None:
        del self.built[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.built)

    def __len__(self) -> int:
        return len(self.built)


class TopLevelGroup(TyperGroup):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.commands = self._lazy = _LazyCommands(self.commands)

    def list_commands(self, ctx: Any) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """The list needs each command's summary, but none of their flags."""
        summaries = {}
        for name, command in self._lazy.built.items():
            if command is None:
                own = _definition(name)
                text = own.info.help if isinstance(own, typer.Typer) else getdoc(own)
                command = TyperCommand(name, help=text)
            summaries[name] = command
        TyperGroup(commands=summaries).format_commands(ctx, formatter)
