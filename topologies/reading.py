"""Read a topology from any file, choosing the format by the file's content."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pace6.errors import InputError
from pace6.source import Source, read_source

from .model import Topology
from .options import ReadOptions

if TYPE_CHECKING:
    from pace6.yaml_document import Document

_TOPOHUB = "topohub:"


class Reading(NamedTuple):
    file_format: str
    described: Topology
    """With 0 for each delay that the file cannot give."""
    no_delays: InputError | None = None
    document: "Document | None" = None
    """Of a YAML file, which may hold an experiment too."""

    @property
    def topology(self) -> Topology:
        if self.no_delays:
            raise self.no_delays
        return self.described


def read_topology(path: str | PathLike[str], options: ReadOptions | None = None) -> Topology:
    """Read a file in any of the formats, a Rocketfuel folder, or `topohub:GROUP/NAME`.

    What had to be assumed is in the topology's `assumptions`. Raises InputError, which names the
    file, the line and the cause.
    """
    return read_file(Path(path), options or ReadOptions()).topology


def read_file(path: Path, options: ReadOptions, is_referred_to: bool = False) -> Reading:
    # Each format is imported when it is met: some take longer to load than a small file to solve.
    from .formats.detection import syntax_of

    source = _open(path, options)
    syntax = syntax_of(source)
    with _collector_paused():
        if syntax == "yaml":
            return _read_yaml(source, options, is_referred_to)
        if syntax == "edges":
            from .formats.edge_list import read_plain_edge_list

            if topology := read_plain_edge_list(source, options):
                return Reading("edges", topology)
        from .formats.readers import read_draft
        from .inference.completion import complete

        file_format, draft = read_draft(source, syntax, options)
        return Reading(file_format, *complete(draft, options))


def _open(path: Path, options: ReadOptions) -> Source:
    if str(path).startswith(_TOPOHUB):
        from .formats.topohub import topohub_file

        try:
            file = topohub_file(path.as_posix().removeprefix(_TOPOHUB))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return replace(read_source(file, None), path=path)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        from .formats.rocketfuel import file_in

        path = file_in(path)
    return read_source(path, options.encoding)


def _read_yaml(source: Source, options: ReadOptions, is_referred_to: bool) -> Reading:
    from pace6.yaml_document import Document

    from .formats.yaml_format import TopologyFile, draft_of, with_routers
    from .inference.completion import complete

    document = Document(source)
    file = document.validate(TopologyFile)
    if file.topology is None:
        return Reading("yaml", *complete(draft_of(file, document), options), document)
    with document.at("topology"):
        if is_referred_to:
            raise InputError("a file that another one names must hold its links itself")
        folder = Path() if file.topology.startswith(_TOPOHUB) else source.path.parent
        other = read_file(folder / file.topology, options, is_referred_to=True)
    topology = with_routers(other.described, file, document)
    assumptions = dict.fromkeys((*source.assumptions, *topology.assumptions))
    return Reading(
        "yaml", replace(topology, assumptions=(*assumptions,)), other.no_delays, document
    )


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no garbage, and each collection visits them all."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
