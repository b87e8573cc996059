"""What a run ran on."""

import platform
import re
import subprocess
from importlib import metadata

from ..host.machine import Backend, architecture, find_program
from ..lab.addressing import Routing
from .model import Environment

_LIBRARIES = ("pace6", "grpcio", "mininet", "numba", "numpy", "pyroute2", "scapy")


def describe_environment(backend: Backend, routing: Routing, kernel: str) -> Environment:
    in_qemu = backend is Backend.QEMU
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    versions |= {"python": platform.python_version(), "iproute2": _version_of("tc", "-V")}
    if routing is Routing.FRR:
        versions["frr"] = _version_of("ospf6d", "--version")
    if in_qemu:
        versions["qemu"] = _version_of(architecture().qemu, "--version")
    clock = "instruction-count" if in_qemu else "machine"
    return Environment(versions=versions, machine=platform.machine(), kernel=kernel, clock=clock)


def _version_of(program: str, flag: str) -> str:
    command = [find_program(program) or program, flag]
    output = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    number = re.search(r"\d+(\.\d+)+", output)
    return number[0] if number else "unknown"
