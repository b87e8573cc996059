"""Write a topology to a file, whole or not at all."""

import errno
import os
import secrets
import shutil
import sys
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from pace6.errors import InputError, counted, quoted
from pace6.source import MAX_FILE_BYTES, MAX_YAML_BYTES
from pace6.units import parse_name

from .model import Topology
from .reading import from_networkx

if TYPE_CHECKING:
    import networkx

OutputFormat = Literal["yaml", "edges", "csv", "tsv", "graphml"]

_BAD_PATH = (
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.EACCES,
    errno.ENAMETOOLONG,
    errno.ELOOP,
)
_SUFFIXES: dict[str, OutputFormat] = {
    ".yaml": "yaml",
    ".yml": "yaml",
    ".csv": "csv",
    ".tsv": "tsv",
    ".graphml": "graphml",
    ".isp": "edges",
    ".edges": "edges",
    ".edgelist": "edges",
    ".txt": "edges",
    "": "edges",
}


def write_topology(
    topology: "Topology | networkx.Graph",
    path: str | PathLike[str],
    file_format: OutputFormat | None = None,
) -> list[str]:
    """Write a topology to a file, which is replaced whole or not at all.

    Args:
        topology: The topology to write, or a NetworkX graph as `from_networkx` takes it.
        path: The file to create or replace, or `-` for standard output.
        file_format: "yaml", "edges", "csv", "tsv" or "graphml". By default the suffix of `path`
            decides, and standard output gets YAML.

    Returns:
        What the format could not hold, one phrase each, to be shown to the user.

    Raises:
        InputError: The format or the suffix is unknown, `path` cannot be written to, or pace6 could
            not read the file back, because it has no link, a bad name or too many bytes.
        OSError: Writing failed for another reason, such as a full disk.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from pace6.topologies import Link
        >>> link = Link(("Paris", "Geneva"), delays_us=(2800, 2800), costs=(2, 2))
        >>> topology = Topology.from_links([link], routers=["Nice"])
        >>> with TemporaryDirectory() as folder:
        ...     write_topology(topology, Path(folder, "links.csv"))
        ['1 router without a link']
    """
    if not isinstance(topology, Topology):
        topology = from_networkx(topology)
    path = Path(path)
    file_format = file_format or format_of(path)
    if file_format not in (formats := get_args(OutputFormat)):
        raise InputError(f"the format {quoted(file_format)} is not one of {', '.join(formats)}")
    if not topology.links:
        raise InputError(f"{path}: a topology with no link could not be read back")
    for name in chain(topology.routers, *topology.tags.values(), *topology.srlgs.values()):
        if parse_name(name) != name:
            raise InputError(
                f"the name {quoted(name)} would read back as {quoted(parse_name(name))}"
            )
    text, losses = _as_text(topology, file_format)
    if file_format != "yaml":
        groups = (("tags", topology.tags), ("SRLGs", topology.srlgs))
        losses += (f"the {kind} of {counted(len(of), 'link')}" for kind, of in groups if of)
        marks = {
            "the unknown delay of {}, which became 1,000 s": (topology.unusable_links, "link"),
            "that {} had no agent": (topology.agentless, "router"),
            "the drain of {}": (topology.drained, "router"),
        }
        losses += (what.format(counted(len(of), noun)) for what, (of, noun) in marks.items() if of)
    data = text.encode()
    limit = MAX_YAML_BYTES if file_format == "yaml" else MAX_FILE_BYTES
    if len(data) > limit:
        raise InputError(
            f"{path}: as {file_format} this network is past the {limit >> 20} MiB that pace6 "
            "reads back; an edge list is the smallest format"
        )
    if str(path) != "-":
        write_file(path, data)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        sys.stdout.write(text)
    return losses


def _as_text(topology: Topology, file_format: OutputFormat) -> tuple[str, list[str]]:
    """The file's text, and what the format could not hold."""
    # Imported here, so that a command that writes no topology does not wait for them.
    from .formats.edge_list import write_edge_list
    from .formats.graphml import write_graphml
    from .formats.table import write_table

    match file_format:
        case "yaml":
            from .formats.yaml_format import write_yaml

            return write_yaml(topology)
        case "edges":
            return write_edge_list(topology)
        case "csv":
            return write_table(topology, delimiter=",")
        case "tsv":
            return write_table(topology, delimiter="\t")
        case "graphml":
            return write_graphml(topology)


def write_file(path: Path, data: bytes) -> None:
    """Whole or not at all. Raises InputError for a path that cannot be written."""
    try:
        _replace_file(path, data)
    except OSError as error:
        if error.errno in _BAD_PATH:
            raise InputError(f"{path}: {error.strerror}") from None
        raise OSError(error.errno, error.strerror, str(path)) from None


def format_of(path: Path) -> OutputFormat:
    if str(path) == "-":
        return "yaml"
    if (file_format := _SUFFIXES.get(path.suffix.lower())) is None:
        raise InputError(
            f"{path}: pace6 writes {', '.join(filter(None, _SUFFIXES))}; "
            "use one of these suffixes, or give --format"
        )
    return file_format


def _replace_file(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():
        # A pipe or a device must stay what it is.
        path.write_bytes(data)
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".pace6-{secrets.token_hex(8)}")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
