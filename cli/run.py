"""`pace6 run` and `pace6 demo`: deploy policies in a lab and verify them with packets."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from .. import topologies
from ..emulation.machine.host import Backend
from ..topologies import InputError, ReadOptions
from .options import BackendChoice, File, Json, MaxDelay, blame
from .output import note
from .reading import CostFromFlag, DefaultDelayFlag, DelayUnitFlag, EncodingFlag, note_assumptions
from .status import Status

_DEMO = Path(topologies.__file__).parent / "samples" / "europe.yaml"
_STORY = """\
Ten routers in three OSPF areas. From Frankfurt to Vienna the IGP's path is cheap
but slow, and the fastest path is dear. For each bound, pace6 installs the
cheapest path that meets it. The network is in {}
"""


def demo(backend: BackendChoice = Backend.AUTO, as_json: Json = False) -> None:
    """Deploy and verify four policies on a sample network of European cities."""
    note(_STORY.format(_DEMO))
    run(_DEMO, backend=backend, as_json=as_json)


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
    delay_unit: DelayUnitFlag = None,
    default_delay_us: DefaultDelayFlag = None,
    cost_from: CostFromFlag = None,
    encoding: EncodingFlag = None,
    backend: BackendChoice = Backend.AUTO,
    as_json: Json = False,
) -> None:
    """Start a lab, deploy the policies, follow the steps, and take the lab down."""
    from ..emulation.experiment import make_policy, read_experiment
    from ..emulation.lab import Lab
    from ..emulation.runner import follow_steps
    from .progress import StageDisplay
    from .results import print_results, results_json

    experiment = read_experiment(
        file, ReadOptions(delay_unit, default_delay_us, cost_from, encoding)
    )
    topology = experiment.topology
    if source is not None and destination is not None and max_delay_us is not None:
        for flag, router in (("--from", source), ("--to", destination)):
            with blame(flag):
                topology.index(router)
        policy = make_policy(topology, "policy", source, destination, max_delay_us)
        experiment = replace(experiment, policies=(policy,))
    elif (source, destination, max_delay_us) != (None, None, None):
        raise InputError("--from, --to and --max-delay go together: give all three")
    elif not experiment.policies:
        raise InputError(f"{file} has no policies: add some, or give --from, --to and --max-delay")
    note_assumptions(topology)

    with (
        StageDisplay() as display,
        Lab(topology, experiment.policies, backend, display.show) as lab,
    ):
        results = follow_steps(lab, experiment)
    if as_json:
        print(json.dumps(results_json(results)))
    else:
        print_results(results)
    if not results.all_met:
        raise typer.Exit(Status.NOT_MET)
