"""The evaluation as one picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_FLAT = {
    "solve": "pace6",
    "solve on 2 threads": "pace6, 2 threads",
    "SAMCRA": "SAMCRA",
    "C solve": "the authors' C",
}
_AREAS = {
    "solve": "pace6, one source",
    "whole": "pace6, whole command",
    "C products": "C, one source's products",
    "C whole": "C, whole process",
}


def draw(results: Mapping[str, Any], file: Path) -> None:
    figure = Figure(figsize=(11, 8), layout="constrained")
    (random, real), (generated, counts) = figure.subplots(2, 2)
    _curves(random, "Random graphs: one source", results["random"], _FLAT)
    _curves(generated, "Three-layer networks", results["areas"], _AREAS)

    row = results["real"]
    keys = [key for key in _FLAT if key in row]
    real.bar_label(real.bar([_FLAT[k] for k in keys], [1000 * row[k] for k in keys]), fmt="%.2f")
    real.set(title=f"{results['real name']}, {row['routers']:,} routers", ylabel="ms a source")

    shares = results["segments"]
    counts.bar(list(shares), [100 * share for share in shares.values()])
    counts.set(title="Segments that the (delay, cost) optima need", xlabel="segments", ylabel="%")
    counts.locator_params("x", integer=True)
    figure.savefig(file, dpi=90)


def _curves(
    axes: Axes, title: str, rows: Sequence[Mapping[str, float]], labels: Mapping[str, str]
) -> None:
    for key, label in labels.items():
        if points := [(row["routers"], row[key]) for row in rows if key in row]:
            axes.loglog(*zip(*points, strict=True), marker="o", label=label)
    axes.set(title=title, xlabel="routers", ylabel="seconds")
    # Room for the legend.
    axes.set_ylim(top=10 * axes.get_ylim()[1])
    axes.legend(loc="upper left")
