"""Debian and Ubuntu packages: installed with no service started, or only unpacked."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pace6.errors import LabError

from .machine import find_program

_INSTALL_SCRIPT = Path(__file__).with_name("install-packages.sh")
_DEBIAN_KEYS = "/usr/share/keyrings/debian-archive-keyring.gpg"


def install(packages: Sequence[str]) -> None:
    """Install system-wide, through sudo unless we are root."""
    _require_apt(packages)
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    if sudo and not find_program("sudo"):
        raise LabError(f"not root, and there is no sudo: have root install {' '.join(packages)}")
    _run([*sudo, "sh", str(_INSTALL_SCRIPT), *packages], f"installing {' '.join(packages)}")


class Unpacker:
    """Unpacks packages under `scratch`, with package lists of its own, so it needs no root."""

    def __init__(self, scratch: Path, purpose: Sequence[str]) -> None:
        _require_apt(purpose)
        self._scratch = scratch
        for directory in ("lists/partial", "cache"):
            (scratch / directory).mkdir(parents=True)
        self._options = [
            f"-oDir::State::lists={scratch / 'lists'}",
            f"-oDir::Cache={scratch / 'cache'}",
            # apt's own download user could not enter the scratch directory.
            "-oAPT::Sandbox::User=root",
        ]
        _run(["apt-get", *self._options, "-qq", "update"], "reading the package lists")

    def dependencies(self, package: str) -> list[str]:
        """The package's direct dependencies; none if there is no such package."""
        listing = subprocess.run(
            ["apt-cache", *self._options, "depends", package],
            env={**os.environ, "LC_ALL": "C"},
            capture_output=True,
            text=True,
        )
        fields = [line.split() for line in listing.stdout.splitlines()]
        return [field[1] for field in fields if field[0].lstrip("|") == "Depends:"]

    def unpack(self, packages: Sequence[str]) -> Path:
        """Return a new directory with the packages' files."""
        downloads = self._scratch / packages[0]
        downloads.mkdir()
        doing = f"downloading {' '.join(packages)}"
        _run(["apt-get", *self._options, "-qq", "download", *packages], doing, downloads)
        return _extract(downloads)

    def unpack_from_debian(self, suite: str, package: str) -> Path:
        """Return a new directory with another Debian release's package and all that it needs."""
        own = self._scratch / suite
        for directory in ("lists/partial", "archives/partial", "empty"):
            (own / directory).mkdir(parents=True)
        # With nothing counted as installed, apt fetches the C library too.
        (own / "status").touch()
        source = f"deb [signed-by={_DEBIAN_KEYS}] {self._debian_mirror()} {suite} main\n"
        (own / "sources.list").write_text(source)
        settings = {
            "Dir::Etc::sourcelist": own / "sources.list",
            "Dir::Etc::sourceparts": own / "empty",
            "Dir::Etc::preferences": own / "empty/preferences",
            "Dir::Etc::preferencesparts": own / "empty",
            "Dir::State": own,
            "Dir::State::lists": own / "lists",
            "Dir::State::status": own / "status",
            "Dir::Cache": own,
            "Dir::Cache::archives": own / "archives",
            "APT::Sandbox::User": "root",
            "APT::Default-Release": "",
            "APT::Install-Recommends": "false",
            "APT::Get::AllowUnauthenticated": "false",
            "Acquire::AllowInsecureRepositories": "false",
            "Acquire::Languages": "none",
        }
        apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
        _run([*apt, "--error-on=any", "update"], f"reading the package list of Debian {suite}")
        _run([*apt, "--download-only", "install", package], f"downloading {suite}'s {package}")
        return _extract(own / "archives")

    def _debian_mirror(self) -> str:
        # The security archive has the same origin, but another label.
        wanted = ("Origin: Debian", "Label: Debian", "Component: main")
        listing = subprocess.run(
            ["apt-get", *self._options, "indextargets", "--format", "$(REPO_URI)", *wanted],
            capture_output=True,
            text=True,
        )
        if not (mirrors := listing.stdout.split()):
            raise LabError("apt's sources name no mirror of Debian to download from")
        return mirrors[0]


def _extract(downloads: Path) -> Path:
    for archive in sorted(downloads.glob("*.deb")):
        _run(["dpkg-deb", "-x", archive.name, "files"], f"unpacking {archive.name}", downloads)
    return downloads / "files"


def _require_apt(purpose: Sequence[str]) -> None:
    if not find_program("apt-get"):
        raise LabError(
            f"--fix needs Debian's or Ubuntu's apt; install by hand: {', '.join(purpose)}"
        )


def _run(command: Sequence[str], doing: str, directory: Path | None = None) -> None:
    # sudo asks for its password on the terminal, so it is not hidden by the capture.
    result = subprocess.run(
        command, cwd=directory, capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        last_lines = "\n".join((result.stderr or result.stdout).strip().splitlines()[-5:])
        raise LabError(f"{doing} failed:\n{last_lines}")
