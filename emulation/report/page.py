"""Put the data, the scripts and Plotly into one page. The scripts do the drawing."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pydantic_core import to_jsonable_python

from pace6.errors import counted

from ...topologies.writing import write_file
from ..results.model import NetworkMap, Results

_FOLDER = Path(__file__).parent
_SCRIPTS = ("common.js", "map.js", "charts.js", "timeline.js", "page.js")
_ENDINGS = {"running": "had not ended", "interrupted": "was interrupted", "failed": "failed"}
_ROUTINGS = {"frr": "FRR's OSPFv3", "isis": "FRR's IS-IS", "static": "static OSPF routes"}
_CLOCKS = {"instruction-count": "an instruction-counted clock", "machine": "the machine's clock"}


def write_run_report(results: Results, page: Path) -> None:
    network = results.network
    routing = _ROUTINGS[results.routing.canonical]
    size = f"{counted(len(network.routers), 'router')} and {counted(len(network.links), 'link')}"
    notes = [f"{size}, with {routing}."]
    if results.campaign:
        notes.append(f"A campaign of {results.campaign:,}, seed {results.seed}.")
    if environment := results.environment:
        notes.append(f"Linux {environment.kernel} on {_CLOCKS[environment.clock]}.")
    notes.append(f"Started {results.started}, ran {results.seconds:,.0f} s.")
    warning = None
    if results.status != "complete":
        warning = (
            f"This run {_ENDINGS[results.status]}, so the page has only what it found until then."
        )
        warning += f" {results.error}" if results.error else ""
    data = {"checks": results.checks, "changes": results.changes, "comparison": results.comparison}
    versions = environment.versions if environment else {}
    write_page(page, results.file, network, data, notes, warning, versions)


def write_page(
    page: Path,
    title: str,
    network: NetworkMap,
    data: Mapping[str, object],
    notes: Sequence[str],
    warning: str | None = None,
    versions: Mapping[str, str] | None = None,
) -> None:
    # Slow to import, and most runs write no page.
    import jinja2
    from plotly.offline import get_plotlyjs

    from .layout import layout

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER), autoescape=True, undefined=jinja2.StrictUndefined
    )
    drawn = {"changes": [], "comparison": [], **data, "network": network, "places": layout(network)}
    html = templates.get_template("page.html").render(
        title=title,
        notes=notes,
        warning=warning,
        assumptions=network.assumptions,
        versions=versions,
        data=to_jsonable_python(drawn, by_alias=True),
        style=(_FOLDER / "page.css").read_text("utf-8"),
        scripts=[get_plotlyjs(), *((_FOLDER / name).read_text("utf-8") for name in _SCRIPTS)],
    )
    write_file(page, html.encode(errors="replace"))
