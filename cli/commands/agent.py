"""`pace6 agent`: the service that runs on each router."""

import logging
import os
import signal
from typing import TYPE_CHECKING, Annotated

import typer

from pace6.errors import InputError, counted

from ..options import Configuration, become_a_service
from ..output import Status

if TYPE_CHECKING:
    from ...srv6.config import AgentConfig

_Check = Annotated[
    bool, typer.Option("--check", help="Only check the file and this router, and print the cures.")
]
_Strict = Annotated[
    bool, typer.Option("--strict", help="With --check, exit with status 3 if there is a problem.")
]


def agent(file: Configuration, check: _Check = False, strict: _Strict = False) -> None:
    """Measure this router's links and install its routes, until SIGTERM. Routes then stay."""
    from ...srv6.config_file import read_agent_file

    if strict and not check:
        raise InputError("--strict needs --check")
    config = read_agent_file(file)
    if check:
        if not _check_router(config) and strict:
            raise typer.Exit(Status.MACHINE_FAILED)
        return
    become_a_service()
    from ...srv6.agent import Agent

    running = Agent(config)
    logging.info("running as %s, with the locator %s", config.name, config.locator.prefix)
    # Each route changes in one step, so there is nothing to finish.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    running.run()


def _check_router(config: "AgentConfig") -> bool:
    """Print what is wrong. True if nothing is."""
    from ...srv6.set_up import absence, examine

    print("The file is valid.")
    if cause := absence(config):
        name, locator = config.sid_interface, config.locator
        print(f"This machine is not the router {config.name}, so it was not examined: {cause}.")
        print(f"If it should be, run:\n  ip link add {name} up type dummy")
        print(f"  ip address add {locator.address}/{locator.prefix.prefixlen} dev {name}")
        return False
    problems = examine(config)
    found = counted(len(problems), "problem") if problems else "no problem"
    print(f"The router {config.name} has {found}.")
    for problem in problems:
        print(f"\n{problem.detail}\n  cure: {problem.cure}")
    return not problems
