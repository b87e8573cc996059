"""`pace6 doctor`: what the machine lacks for a lab."""

from typing import Annotated

import typer

from ...emulation.host.frr import FRR_VARIABLE, FrrVersion
from ...emulation.host.machine import Backend, choose_backend
from ..options import BackendChoice
from ..output import Status, note, print_table


def doctor(
    fix: Annotated[
        bool, typer.Option("--fix", help="Get what is missing, through sudo unless you are root.")
    ] = False,
    backend: BackendChoice = Backend.AUTO,
    frr: Annotated[
        FrrVersion,
        typer.Option(envvar=FRR_VARIABLE, help="The machine's own FRR, or FRR 10 from the cache."),
    ] = FrrVersion.SYSTEM,
) -> None:
    """Say what this machine lacks for a lab, and how to get it."""
    from ...emulation.host import doctor as machine

    if fix:
        machine.fix(backend, note, frr)
    backend, reason = choose_backend(backend)
    requirements = machine.requirements(backend, frr)
    print(f"Labs run {'in QEMU' if backend is Backend.QEMU else 'directly'} ({reason}).")
    missing = [need for need in requirements if not need.found]
    if missing:
        print_table(
            ("missing", "how to get it"), [(need.name, need.remedy) for need in missing], ()
        )
        print(f"`{machine.fix_command(missing)}` does all of this.")
        raise typer.Exit(Status.MACHINE_FAILED)
    print(f"Ready: {', '.join(need.name for need in requirements)}.")
    if tools := ", ".join(tool.name for tool in machine.missing_tools()):
        print(f"Useful in a lab, and not installed: {tools}. `pace6 doctor --fix` gets them.")
