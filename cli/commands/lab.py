"""`pace6 lab`: a lab that keeps running, to explore."""

import json
import signal
import sys
from typing import Annotated, Any, Literal

import typer

from pace6.errors import InputError

from ...emulation.host.frr import FrrVersion
from ...emulation.host.machine import Backend
from ...emulation.lab import limits
from ...emulation.lab.addressing import Routing
from ...emulation.lab.client import DEFAULT_NAME, LabFolder, run_program, standing_lab, stop
from ...topologies import ReadOptions
from ...topologies.model import MAX_OSPF_COST
from ..options import (
    BackendChoice,
    CostFromFlag,
    DefaultDelayFlag,
    DelayUnitFlag,
    EncodingFlag,
    File,
    FrrChoice,
    Json,
    RoutingChoice,
    flag_parser,
    note_assumptions,
)
from ..output import milliseconds, note, print_table
from ..signals import stop_on

app = typer.Typer(help="Keep a lab running, to explore.", no_args_is_help=True)

Name = Annotated[
    str, typer.Option("--name", envvar="PACE6_LAB", metavar="NAME", help="Tells labs apart.")
]
Router = Annotated[str, typer.Argument(metavar="ROUTER")]
Host = Annotated[bool, typer.Option("--host", help="On the host behind the router.")]


@app.command()
def up(
    file: File,
    name: Name = DEFAULT_NAME,
    routing: RoutingChoice = Routing.FRR,
    delay_unit: DelayUnitFlag = None,
    default_delay_us: DefaultDelayFlag = None,
    cost_from: CostFromFlag = None,
    encoding: EncodingFlag = None,
    backend: BackendChoice = Backend.AUTO,
    frr: FrrChoice = FrrVersion.SYSTEM,
    as_json: Json = False,
) -> None:
    """Start a lab and its controller, and deploy the file's policies. Its steps are not taken."""
    from ...emulation.experiment.schema import read_experiment
    from ...emulation.lab.daemon import start
    from ..progress import StageDisplay

    folder = LabFolder(name)
    options = ReadOptions(delay_unit, default_delay_us, cost_from, encoding)
    experiment = read_experiment(file, options)
    note_assumptions(experiment.topology)
    # The lab's own process inherits this, and `down` relies on it.
    stop_on(signal.SIGTERM, 128 + signal.SIGTERM)
    starting = start(folder, experiment, backend, routing, frr)
    with StageDisplay() as display:
        starting.wait(display.show)
    status(name, as_json)
    own = "" if name == DEFAULT_NAME else f"With PACE6_LAB={name}, "
    note(f"\n{own}`pace6 policy` and `pace6 verify` reach this lab, until `pace6 lab down`.")


@app.command()
def down(name: Name = DEFAULT_NAME) -> None:
    """Take the lab down. Its policies go with it."""
    if (folder := LabFolder(name)).is_running():
        stop(folder)
    else:
        folder.remove()
        note(f"The lab {name!r} is not up.")


@app.command()
def status(name: Name = DEFAULT_NAME, as_json: Json = False) -> None:
    """List the lab's addresses, and its links as they are set."""
    with standing_lab(LabFolder(name)) as lab:
        facts = {"name": name, "controller": str(LabFolder(name).controller_socket)}
        facts |= lab.status()
    if as_json:
        print(json.dumps(facts))
    else:
        _print_status(facts)


@app.command()
def shell(router: Router, host: Host = False, name: Name = DEFAULT_NAME) -> None:
    """Open a root shell on a router."""
    if terminal := sys.stdin.isatty():
        # The prompt is not given as code, so a router's name stays text.
        prompt = (f"PACE6_NODE={router}{' host' if host else ''}", "PS1=${PACE6_NODE}# ")
        command = ["env", *prompt, "bash", "--norc"]
    else:
        command = ["bash"]
    with standing_lab(LabFolder(name)) as lab:
        raise typer.Exit(run_program(lab, router, host, command, terminal))


@app.command("exec", context_settings={"allow_interspersed_args": False})
def execute(
    router: Router,
    command: Annotated[list[str], typer.Argument(metavar="COMMAND...")],
    host: Host = False,
    name: Name = DEFAULT_NAME,
) -> None:
    """Run a program on a router, and exit with its status. Flags go before the router."""
    if not (command := command[1:] if command[0] == "--" else command):
        raise InputError("give a command after --")
    if command[0].startswith("-"):
        raise InputError(f"give {command[0]} before the router's name")
    with standing_lab(LabFolder(name)) as lab:
        raise typer.Exit(run_program(lab, router, host, command, terminal=False))


@app.command()
def link(
    first: Router,
    second: Router,
    state: Annotated[Literal["up", "down"] | None, typer.Argument(metavar="[up|down]")] = None,
    delay: Annotated[
        int | None, typer.Option(parser=flag_parser(limits.parse_link_delay), metavar="DURATION")
    ] = None,
    jitter: Annotated[
        int | None, typer.Option(parser=flag_parser(limits.parse_jitter), metavar="DURATION")
    ] = None,
    loss: Annotated[
        float | None, typer.Option(parser=flag_parser(limits.parse_loss), metavar="PERCENT")
    ] = None,
    cost: Annotated[int | None, typer.Option(min=1, max=MAX_OSPF_COST, metavar="N")] = None,
    name: Name = DEFAULT_NAME,
) -> None:
    """Change the links between two routers, both ways, and wait until the network has settled."""
    fields = {
        "up": state and state == "up",
        "delays_us": None if delay is None else (delay, delay),
        "costs": cost and (cost, cost),
        "jitter_us": jitter,
        "loss_percent": loss,
    }
    if not (given := {key: value for key, value in fields.items() if value is not None}):
        raise InputError("give a change: up, down, --delay, --jitter, --loss or --cost")
    with standing_lab(LabFolder(name)) as lab:
        lab.change_links((first, second), **given)


def _print_status(facts: dict[str, Any]) -> None:
    print(f"backend {facts['backend']}, routing {facts['routing']}, at {facts['controller']}\n")
    header = ("router", "namespace", "address", "host", "host's prefix")
    print_table(header, [tuple(router.values()) for router in facts["routers"]], ())
    rows = [
        (
            *(link["interface"], *link["ends"], "up" if link["up"] else "down", str(link["area"])),
            "/".join(dict.fromkeys(map(str, link["costs"]))),
            "/".join(dict.fromkeys(map(milliseconds, link["delays_us"]))),
            *(milliseconds(link["jitter_us"]), f"{link['loss_percent']:g}%"),
        )
        for link in facts["links"]
    ]
    header = ("link", "from", "to", "state", "area", "cost", "delay ms", "jitter ms", "loss")
    print()
    print_table(header, rows, header[4:])
    if addresses := facts["policy_addresses"]:
        print()
        print_table(("the file's policy", "steers"), list(addresses.items()), ())
