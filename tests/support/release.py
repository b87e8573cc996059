"""Run a release's own code, from git's history, with this interpreter and its libraries."""

import os
import subprocess
import sys
from pathlib import Path

FIRST = "81908f2"

_REPOSITORY = Path(__file__).parents[2]
_PACKAGES = ("cli", "controller", "emulation", "proto", "srv6", "topologies")

# An editable install's finder would supply today's module for any that the release lacks. The
# check is made at each import, since an agent ends with os._exit.
_GUARD = """
import sys
from importlib.machinery import PathFinder


class _OnlyTheRelease:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if not name.startswith("pace6."):
            return None
        if (spec := PathFinder.find_spec(name, path)) is None:
            raise ModuleNotFoundError(f"the release has no module {name}", name=name)
        assert spec.origin.startswith(__path__[0] + "/"), f"{spec.origin} is not the release's"
        return spec


assert not [name for name in sys.modules if name.startswith("pace6.")], "today's pace6 is loaded"
sys.meta_path.insert(0, _OnlyTheRelease)
"""
_PREAMBLE = """\
import sys
sys.path.insert(0, {folder!r})
import pace6
assert pace6.__file__ == {marker!r}, f"{{pace6}} is not the release"
"""

_AGENT = """
from ipaddress import IPv6Network
from pathlib import Path
from pace6.srv6.agent import Agent
from pace6.srv6.config import AgentConfig
from pace6.srv6.sids import Locator
name, locator, ospf = sys.argv[1], Locator(IPv6Network(sys.argv[2])), Path(sys.argv[3])
controller = Path("/run/controller.sock")
Agent(AgentConfig(name, locator, 10, "sids", ospf, controller, shared_clock=True)).run()
"""


class Release:
    """Unpacks the release into `folder`, as the package `pace6`.

    `command` and `python(code)` need nothing from the environment, so they also work in a lab.
    `environment` is for a program that starts Python itself, as `pace6 run` does.
    """

    def __init__(self, folder, commit=FIRST):
        self.folder = Path(folder).resolve()
        package = self.folder / "pace6"
        archive = subprocess.run(
            ["git", "-C", _REPOSITORY, "archive", commit, *_PACKAGES], capture_output=True
        )
        assert archive.returncode == 0, (
            f"git's history must reach {commit} (git fetch --unshallow): {archive.stderr.decode()}"
        )
        package.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", package], input=archive.stdout, check=True)
        marker = package / "__init__.py"
        marker.write_text(_GUARD)
        self._preamble = _PREAMBLE.format(folder=str(self.folder), marker=str(marker))
        self.command = self.python("from pace6.cli.main import main; main()")
        self.environment = {**os.environ, "PYTHONPATH": str(self.folder)}

    def python(self, code):
        """The command line that runs `code`. Arguments may follow it."""
        return [sys.executable, "-P", "-c", self._preamble + code]

    def start_agent(self, lab, name):
        """On a lab's router whose own agent is stopped. Gives the number of the program."""
        from pace6.emulation.lab.addressing import locator

        router = lab.topology.index(name)
        facts = name, str(locator(router)), f"/run/frr/r{router}/ospf6d.vty"
        return lab.worker.start_program(lab.node(name), [*self.python(_AGENT), *facts], None, "/")

    def run(self, *arguments, code=None, **options):
        """The released `pace6` command, or else `code`, to its end."""
        command = self.command if code is None else self.python(code)
        options = {"env": self.environment, "capture_output": True, "text": True} | options
        return subprocess.run([*command, *map(str, arguments)], **options)


def differences(old, new, varying=(), place=""):
    """Where the JSON `new` lacks or alters something of `old`. It may have more keys.

    Under a key in `varying`, values need only have the same type.
    """
    if type(old) is not type(new):
        return [f"{place}: was {old!r}, is {new!r}"]
    if isinstance(old, dict):
        found = [f"{place}.{key}: is gone" for key in old if key not in new]
        inner = [(f"{place}.{key}", old[key], new[key]) for key in old if key in new]
    elif isinstance(old, list):
        if len(old) != len(new):
            return [f"{place}: had {len(old)} entries, has {len(new)}"]
        found, inner = [], [(f"{place}[{n}]", entry, new[n]) for n, entry in enumerate(old)]
    else:
        may_vary = any(step.partition("[")[0] in varying for step in place.split("."))
        return [] if may_vary or old == new else [f"{place}: was {old!r}, is {new!r}"]
    return found + [line for at, a, b in inner for line in differences(a, b, varying, at)]
