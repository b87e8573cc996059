"""`pace6 demo`: `pace6 run` on a sample network."""

from pathlib import Path

from pace6 import topologies

from ...emulation.host.machine import Backend
from ..options import (
    BackendChoice,
    Json,
)
from ..output import note
from .report import ReportFlag
from .run import run

_DEMO = Path(topologies.__file__).parent / "samples" / "europe.yaml"
_STORY = """\
Ten routers in three OSPF areas. From Frankfurt to Vienna the IGP's path is cheap
but slow, and the fastest path is dear. For each bound, pace6 installs the
cheapest path that meets it. The network is in {}
"""


def demo(
    report: ReportFlag = None, backend: BackendChoice = Backend.AUTO, as_json: Json = False
) -> None:
    """Deploy and verify four policies on a sample network of European cities."""
    note(_STORY.format(_DEMO))
    run(_DEMO, report=report, backend=backend, as_json=as_json)
