"""pace6 with only the libraries of srv6/requirements.txt. emulation/test_systemd.py runs pip."""

import subprocess
import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "topologies/samples/europe.yaml"
LINES = (ROOT / "srv6/requirements.txt").read_text().splitlines()
REQUIREMENTS = [line for line in LINES if not line.startswith("#")]


def with_dependencies(requirements):
    found = {}
    for requirement in map(Requirement, requirements):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            own = distribution(requirement.name)
            found |= {own.name: own} | with_dependencies(own.requires or ())
    return found


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs an interpreter that sees those libraries and no other."""
    site = tmp_path_factory.mktemp("site")
    for library in with_dependencies(REQUIREMENTS).values():
        for top in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
            (site / top).symlink_to(library.locate_file(top))
    (site / "pace6").mkdir()
    folders = ("cli", "controller", "emulation", "proto", "srv6", "topologies")
    for part in (*(ROOT / "pace6").glob("[!_]*"), *(ROOT / "pace6").glob("_*.py")):
        (site / "pace6" / part.name).symlink_to(part)
    for folder in folders:
        (site / "pace6" / folder).symlink_to(ROOT / folder)
    work = tmp_path_factory.mktemp("work")
    (work / "agent.yaml").write_text("{name: A, locator: 'fd00:0:1::/48', controller: ./socket}")
    (work / "controller.yaml").write_text("{database: policies.db, socket: private/socket}")

    def run(*arguments):
        environment = {"PYTHONPATH": str(site), "TMPDIR": str(work), "HOME": str(work)}
        command = [sys.executable, "-SP", *arguments]
        return subprocess.run(command, env=environment, cwd=work, capture_output=True, text=True)

    return run


def test_a_plain_install_has_them_all():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(REQUIREMENTS) < set(project["dependencies"])


def test_they_take_less_than_150_megabytes_with_pip_and_pace6():
    libraries = with_dependencies([*REQUIREMENTS, "pip"]).values()
    files = [Path(file.locate()) for library in libraries for file in library.files]
    room_for_pace6_and_setuptools = 20e6
    size = sum(512 * file.stat().st_blocks for file in files if file.exists())
    assert 50e6 < size < 150e6 - room_for_pace6_and_setuptools


def test_they_are_all_that_the_agent_needs(python):
    files = (file.relative_to(ROOT).with_suffix("") for file in (ROOT / "srv6").rglob("[!_]*.py"))
    done = python("-c", "import " + ", ".join(".".join(("pace6", *f.parts)) for f in files))
    assert (done.returncode, done.stderr) == (0, "")
    done = python("-m", "pace6", "agent", "agent.yaml", "--check")
    assert (done.returncode, done.stderr) == (0, "")
    assert "The file is valid" in done.stdout


@pytest.mark.parametrize("command", [("policy", "list"), ("verify",), ("routers",)])
def test_an_operators_command_goes_as_far_as_the_controller(python, command):
    done = python("-m", "pace6", *command, "--controller", "./socket")
    assert "cannot be reached" in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        ("paths", SAMPLE, "--from", "Paris"),
        ("run", SAMPLE),
        ("demo",),
        ("lab", "up", SAMPLE),
        ("doctor",),
        ("controller", "controller.yaml"),
        ("certs", "certs"),
    ],
    ids=lambda command: command[0],
)
def test_any_other_command_says_what_is_missing(python, command):
    done = python("-m", "pace6", *command)
    (message,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (3, "")
    assert message.startswith("pace6: this command needs ") and "without --no-deps" in message
