"""`pace6 demo`: `pace6 run` on a sample network."""

from pathlib import Path

from ...emulation.host.frr import FrrVersion
from ...emulation.host.machine import Backend
from ...topologies import model
from ..options import (
    BackendChoice,
    FrrChoice,
    Json,
)
from ..output import note
from .report import ReportFlag
from .run import run

_DEMO = Path(model.__file__).parent / "samples" / "europe.yaml"
_STORY = """\
Ten routers in three OSPF areas. From Frankfurt to Vienna the IGP's path is cheap
but slow, and the fastest path is dear. For each bound, pace6 installs the
cheapest path that meets it. Then a link is cut under voice, which is protected,
and under video, which is not. The network is in {}
"""


def demo(
    report: ReportFlag = None,
    backend: BackendChoice = Backend.AUTO,
    frr: FrrChoice = FrrVersion.SYSTEM,
    as_json: Json = False,
) -> None:
    """Deploy and verify four policies on a sample network, and then cut a link."""
    note(_STORY.format(_DEMO))
    run(_DEMO, report=report, backend=backend, frr=frr, as_json=as_json)
