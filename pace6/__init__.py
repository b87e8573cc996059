"""pace6 finds the cheapest SRv6 path that meets a delay bound, installs it, and verifies it.

The public names are listed in docs/api.md, and the most used of them can be imported from here.
The modules of this folder are what all other folders share: errors, units, YAML, policies and
verdicts.
"""

# The other folders are mapped into this package, and a type checker finds them only once installed.
# pyright: reportMissingImports=false

# Each is loaded on first use, so that `import pace6` costs nothing.
_MODULES = {
    "pace6.controller.client": ("Avoid", "Client", "ControllerError", "Policy"),
    "pace6.controller.paths": ("Path", "PathEngine", "Segment", "Solution"),
    "pace6.topologies": ("InputError", "Link", "Topology", "read_topology", "write_topology"),
}
__all__ = [
    "Avoid",
    "Client",
    "ControllerError",
    "InputError",
    "Link",
    "Path",
    "PathEngine",
    "Policy",
    "Segment",
    "Solution",
    "Topology",
    "read_topology",
    "write_topology",
]
__version__: str

# Importing `typing` for this name would take longer than all the rest.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from .controller.client import Avoid, Client, ControllerError, Policy
    from .controller.paths import Path, PathEngine, Segment, Solution
    from .topologies import InputError, Link, Topology, read_topology, write_topology


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name == "__version__":
        return import_module("importlib.metadata").version("pace6")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'pace6' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})
