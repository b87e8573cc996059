"""`pace6 lab`: a lab that keeps running, to explore."""

import json
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO, Literal

import typer

from pace6.errors import InputError, LabError, counted
from pace6.units import parse_delay

from ...emulation.host.frr import FrrVersion
from ...emulation.host.machine import Backend
from ...emulation.lab import limits
from ...emulation.lab.addressing import Routing
from ...emulation.lab.client import DEFAULT_NAME, LabFolder, run_program, standing_lab, stop
from ...emulation.lab.conditions import LINK_STATES
from ...emulation.results import pcap
from ...topologies import ReadOptions
from ...topologies.equipment import MAX_MTU, MIN_MTU, parse_rate
from ...topologies.model import MAX_OSPF_COST
from ..options import (
    BackendChoice,
    File,
    FrrChoice,
    Json,
    RoutingChoice,
    flag_parser,
    note_assumptions,
    with_read_flags,
)
from ..output import milliseconds, note, print_table
from ..signals import stop_on

if TYPE_CHECKING:
    from ...emulation.lab.lab import Lab

_POLL_SECONDS = 0.1

app = typer.Typer(help="Keep a lab running, to explore.", no_args_is_help=True)

Name = Annotated[
    str, typer.Option("--name", envvar="PACE6_LAB", metavar="NAME", help="Tells labs apart.")
]
Router = Annotated[str, typer.Argument(metavar="ROUTER")]
Host = Annotated[bool, typer.Option("--host", help="On the host behind the router.")]


@app.command()
@with_read_flags
def up(
    file: File,
    name: Name = DEFAULT_NAME,
    routing: RoutingChoice = Routing.FRR,
    read_options: ReadOptions | None = None,
    backend: BackendChoice = Backend.AUTO,
    frr: FrrChoice = FrrVersion.SYSTEM,
    as_json: Json = False,
) -> None:
    """Start a lab and its controller, and deploy the file's policies. Its steps are not taken."""
    from ...emulation.experiment.schema import read_experiment
    from ...emulation.lab.daemon import start
    from ..progress import StageDisplay

    folder = LabFolder(name)
    # A standing lab takes no steps.
    experiment = replace(read_experiment(file, read_options), steps=()).under(routing)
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
        from ..progress import StageDisplay

        with StageDisplay() as display:
            display.show("Taking the lab down", "")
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
    state: Annotated[
        Literal["up", "down", "silent"] | None,
        typer.Argument(
            metavar="[up|down|silent]", help="A silent link drops all, and keeps its carrier."
        ),
    ] = None,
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
    mtu: Annotated[int | None, typer.Option(min=MIN_MTU, max=MAX_MTU, metavar="BYTES")] = None,
    rate: Annotated[
        int | None,
        typer.Option(
            "--rate",
            parser=flag_parser(parse_rate),
            metavar="RATE",
            help="Such as 10Mbit/s, or unlimited.",
        ),
    ] = None,
    name: Name = DEFAULT_NAME,
) -> None:
    """Change the links between two routers, both ways, and wait until the network has settled."""
    fields = {
        **(LINK_STATES[state] if state else {}),
        "mtu": mtu,
        "rate_bps": rate,
        "delays_us": None if delay is None else (delay, delay),
        "costs": cost and (cost, cost),
        "jitter_us": jitter,
        "loss_percent": loss,
    }
    if not (given := {key: value for key, value in fields.items() if value is not None}):
        raise InputError(
            "give a change: up, down, silent, --delay, --jitter, --loss, --cost, --mtu or --rate"
        )
    with _settling(LabFolder(name)) as lab:
        lab.change_links((first, second), **given)


@app.command()
def change(
    step: Annotated[str, typer.Argument(metavar="STEP", help="Such as 'drain: Paris'.")],
    name: Name = DEFAULT_NAME,
) -> None:
    """Take one step, written as in an experiment file, and wait until the network has settled."""
    with _settling(LabFolder(name)) as lab:
        lab.change_network(step)


@app.command()
def logs(
    router: Annotated[str | None, typer.Argument(metavar="[ROUTER]")] = None,
    name: Name = DEFAULT_NAME,
) -> None:
    """Print what the agents and FRR have logged, on one router or on all."""
    with standing_lab(LabFolder(name)) as lab:
        text = lab.logs(router)
    if not text:
        note("Nothing is logged. The agents and FRR log only warnings and errors.")
    print(text, end="")


@app.command()
def capture(
    first: Router,
    second: Router,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, standard output.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after N packets.")
    ] = None,
    duration: Annotated[
        int | None,
        typer.Option(
            "--duration",
            parser=flag_parser(parse_delay),
            metavar="DURATION",
            help="Stop after this long, on the lab's clock.",
        ),
    ] = None,
    name: Name = DEFAULT_NAME,
) -> None:
    """Write the packets between two routers as pcap, until Ctrl-C."""
    file = None if output == Path("-") else output
    if not file and sys.stdout.isatty():
        raise InputError("give --output FILE, or pipe the packets into `tcpdump -nr -`")
    with standing_lab(LabFolder(name)) as lab, ExitStack() as stack:
        tap = lab.worker.tap(lab.wires_between((first, second)))
        try:
            # Not buffered, so that a reader that has left is no error when we exit.
            stream = stack.enter_context(open(file or 1, "wb", 0, closefd=bool(file)))
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from None
        note(f"Capturing between {first} and {second}.")
        _copy_packets(lab, tap, stream, count, duration)


def _copy_packets(
    lab: "Lab", tap: int, stream: BinaryIO, count: int | None, duration_us: int | None
) -> None:
    written, missed, is_over = 0, 0, False
    end_us = None if duration_us is None else lab.now_us() + duration_us
    with suppress(KeyboardInterrupt, BrokenPipeError):
        stream.write(pcap.FILE_HEADER)
        while written != count and not is_over:
            time.sleep(_POLL_SECONDS)
            is_over = end_us is not None and lab.now_us() >= end_us
            packets = sorted(lab.worker.drain_capture(tap), key=lambda packet: packet.time_us)
            packets = packets[: count and count - written]
            stream.write(pcap.records(packets))
            written += len(packets)
            missed += lab.worker.missed_packets(tap)
    too_fast = f", and missed {missed:,} that came too fast" if missed else ""
    note(f"Captured {counted(written, 'packet')}{too_fast}.")


@contextmanager
def _settling(folder: LabFolder) -> Iterator["Lab"]:
    """The lab, with what it is waiting for on show. A second connection asks for that."""
    from ..progress import StageDisplay

    done = threading.Event()

    def follow() -> None:
        with suppress(InputError, LabError), standing_lab(folder) as watched:
            while not done.wait(_POLL_SECONDS):
                if awaited := watched.awaited():
                    display.show("Waiting for the network to settle", awaited)

    with standing_lab(folder) as lab, StageDisplay() as display:
        (follower := threading.Thread(target=follow, daemon=True)).start()
        try:
            yield lab
        finally:
            done.set()
            follower.join(1)


def _router_state(router: dict[str, Any]) -> str:
    states = {
        "down": not router["up"],
        "drained": router["drained"],
        "no agent": router["agent"] == "none",
        "agent down": router["agent"] == "down",
        "IGP down": router["igp"] == "down",
    }
    return ", ".join(state for state, holds in states.items() if holds) or "up"


def _print_status(facts: dict[str, Any]) -> None:
    print(f"backend {facts['backend']}, routing {facts['routing']}, at {facts['controller']}\n")
    titles = {
        "name": "router",
        "namespace": "namespace",
        "address": "address",
        "host_address": "host",
        "host_prefix": "host's prefix",
        "host_ipv4_address": "IPv4 host",
        "host_ipv4_prefix": "IPv4 prefix",
        "router_id": "router ID",
    }
    keys = [key for key in titles if key in facts["routers"][0]]
    rows = [(*(router[key] for key in keys), _router_state(router)) for router in facts["routers"]]
    print_table((*(titles[key] for key in keys), "state"), rows, ())
    rows = [
        (
            link["interface"] + (f" (LAN {link['lan']})" if link["lan"] else ""),
            *link["ends"],
            "down" if not link["up"] else "silent" if link["silent"] else "up",
            str(link["area"]),
            "/".join(dict.fromkeys(map(str, link["costs"]))),
            "/".join(dict.fromkeys(map(milliseconds, link["delays_us"]))),
            *(milliseconds(link["jitter_us"]), f"{link['loss_percent']:g}%", str(link["mtu"])),
            f"{link['rate_bps'] / 1e6:g}" if link["rate_bps"] else "-",
        )
        for link in facts["links"]
    ]
    numeric = ("area", "cost", "delay ms", "jitter ms", "loss", "MTU", "Mbit/s")
    print()
    print_table(("link", "from", "to", "state", *numeric), rows, numeric)
    if areas := facts["areas"]:
        print()
        rows = [(str(area["area"]), area["type"], " ".join(area["ranges"])) for area in areas]
        print_table(("area", "type", "ranges"), rows, ())
    if addresses := facts["policy_addresses"]:
        print()
        print_table(("the file's policy", "steers"), list(addresses.items()), ())
