"""`pace6 run`: deploy policies in a lab and verify them with packets."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pace6.errors import InputError

from ...emulation.host.frr import FrrVersion
from ...emulation.host.machine import Backend
from ...emulation.lab.addressing import Routing
from ...emulation.lab.limits import MAX_POLICIES
from ...topologies import ReadOptions
from ..options import (
    BackendChoice,
    File,
    FrrChoice,
    Json,
    MaxDelay,
    RoutingChoice,
    blame,
    load_engine,
    note_assumptions,
    with_read_flags,
)
from ..output import Status, note
from .report import ReportFlag, check_report_path

if TYPE_CHECKING:
    from ...emulation.experiment.schema import Experiment


@with_read_flags
def run(
    file: File,
    source: Annotated[
        str | None,
        typer.Option("--from", metavar="ROUTER", help="One policy, in place of the file's."),
    ] = None,
    destination: Annotated[
        str | None, typer.Option("--to", metavar="ROUTER", help="That policy's endpoint.")
    ] = None,
    max_delay_us: MaxDelay = None,
    campaign: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=MAX_POLICIES,
            metavar="N",
            help="Draw N policies, and compare pace6 with the IGP's and the lowest-delay paths.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, max=2**32 - 1, metavar="S", help="Of the campaign; by default 0."),
    ] = None,
    protect: Annotated[bool, typer.Option("--protect", help="Protect every policy.")] = False,
    fail_links: Annotated[
        bool,
        typer.Option("--fail-links", help="Cut each link in turn, in place of the file's steps."),
    ] = False,
    routing: RoutingChoice = Routing.FRR,
    output: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep results, samples, logs and the report here."),
    ] = None,
    pcap: Annotated[bool, typer.Option("--pcap", help="Also keep each link's packets.")] = False,
    junit: Annotated[bool, typer.Option("--junit", help="Also keep JUnit XML.")] = False,
    report: ReportFlag = None,
    read_options: ReadOptions | None = None,
    backend: BackendChoice = Backend.AUTO,
    frr: FrrChoice = FrrVersion.SYSTEM,
    as_json: Json = False,
) -> None:
    """Start a lab, deploy the policies, follow the steps, and take the lab down."""
    one_policy = (source, destination, max_delay_us) != (None, None, None)
    if campaign and one_policy:
        raise InputError("--campaign draws its own policies: drop --from, --to and --max-delay")
    if seed is not None and not campaign:
        raise InputError("--seed goes with --campaign")
    if (pcap or junit) and not output:
        raise InputError(f"{'--pcap' if pcap else '--junit'} needs a directory: give --output")
    if report and output and report.parent.absolute() == output.absolute():
        raise InputError(f"--report: {output} has its own report.html")
    if report:
        check_report_path(report, file)

    from ...emulation.experiment.campaign import draw_policies
    from ...emulation.experiment.runner import run_experiment
    from ...emulation.experiment.schema import read_experiment
    from ...emulation.results.directory import RunDirectory
    from ...emulation.results.journal import Journal, Outputs, new_results
    from ..progress import StageDisplay
    from ..results import print_results

    experiment = read_experiment(file, read_options)
    if fail_links:
        with blame("--fail-links"):
            experiment = experiment.with_link_failures()
    experiment = experiment.under(routing)
    if campaign and any(experiment.equipment.departures()):
        raise InputError(
            "--campaign draws its bounds from a plain graph, which would assume "
            + "; ".join(experiment.equipment.departures())
        )
    if one_policy:
        experiment = _with_one_policy(experiment, source, destination, max_delay_us)
    elif campaign:
        load_engine(experiment.topology)
        seed = seed or 0
        with blame("--campaign"):
            experiment = experiment.with_policies(
                draw_policies(experiment.topology, campaign, seed)
            )
    elif not experiment.policies:
        raise InputError(
            f"{file} has no policies: add some, give --from, --to and --max-delay, or --campaign"
        )
    if protect:
        with blame("--protect"):
            policies = [replace(policy, protect=True) for policy in experiment.policies]
            experiment = experiment.with_policies(policies)
    note_assumptions(experiment.topology)

    results = new_results(file, experiment.topology, routing, campaign, seed)
    outputs = Outputs(output and RunDirectory(output), report, junit, pcap)
    with Journal(results, outputs) as journal, StageDisplay() as display:
        run_experiment(experiment, journal, backend, frr, display.show)
    if as_json:
        print(results.to_json())
    else:
        print_results(results)
    if page := report or (outputs.directory and outputs.directory.report):
        note(f"The report is in {page}")
    if not results.as_expected:
        raise typer.Exit(Status.NOT_MET)


def _with_one_policy(
    experiment: "Experiment", source: str | None, destination: str | None, max_delay_us: int | None
) -> "Experiment":
    from ...emulation.experiment.schema import make_policy

    if source is None or destination is None or max_delay_us is None:
        raise InputError("--from, --to and --max-delay go together: give all three")
    for flag, router in (("--from", source), ("--to", destination)):
        with blame(flag):
            experiment.topology.index(router)
    policy = make_policy(experiment.topology, "policy", source, destination, max_delay_us)
    with blame("--from"):
        return experiment.with_policies([policy])
