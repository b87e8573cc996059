"""Write pace6's YAML, one link a line. PyYAML's emitter is too slow for a continent."""

import re

from pace6.units import format_milliseconds

from ..model import Link, Topology

FORMAT_VERSION = 1

# What every YAML reader takes for text without quotes.
_PLAIN = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)$)[^\W\d_][\w .-]*", re.IGNORECASE)


def write_yaml(topology: Topology) -> tuple[str, list[str]]:
    names = {name: _scalar(name) for name in topology.routers}
    lines = [f"version: {FORMAT_VERSION}", "links:"]
    lines += (_link(link, names, _groups(topology, n)) for n, link in enumerate(topology.links))
    linked = dict.fromkeys(end for link in topology.links for end in link.ends)
    if topology.msd or topology.positions or tuple(linked) != topology.routers:
        lines.append("routers:")
        for name, written in names.items():
            entry = f"name: {written}"
            if position := topology.positions.get(name):
                entry += f", latitude: {position.latitude}, longitude: {position.longitude}"
            if name in topology.msd:
                entry += f", msd: {topology.msd[name]}"
            lines.append(f"  - {{{entry}{'' if name in linked else ', isolated: true'}}}")
    return "\n".join([*lines, ""]), []


def _link(link: Link, names: dict[str, str], groups: str) -> str:
    there, back = (
        f"delay: {format_milliseconds(delay_us).rstrip('0').rstrip('.')}ms, cost: {cost}"
        for delay_us, cost in zip(link.delays_us, link.costs, strict=True)
    )
    area = f", area: {link.area}" if link.area else ""
    reverse = f", reverse: {{{back}}}" if link.is_asymmetric else ""
    ends = f"{names[link.ends[0]]}, {names[link.ends[1]]}"
    return f"  - {{ends: [{ends}], {there}{area}{reverse}{groups}}}"


def _groups(topology: Topology, position: int) -> str:
    return "".join(
        f", {key}: [{', '.join(map(_scalar, sorted(groups[position])))}]"
        for key, groups in (("tags", topology.tags), ("srlgs", topology.srlgs))
        if groups.get(position)
    )


def _scalar(name: str) -> str:
    if _PLAIN.fullmatch(name):
        return name
    escaped = (c if c.isprintable() and c not in '"\\' else _escape(c) for c in name)
    return f'"{"".join(escaped)}"'


def _escape(character: str) -> str:
    return f"\\{character}" if character in '"\\' else f"\\U{ord(character):08x}"
