"""Start the lab's process, on this kernel or in a guest, joined to us by one byte stream."""

import os
import shlex
import site
import socket
import subprocess
import sys
from pathlib import Path

from . import guest_image
from .frr import FrrVersion, command_prefix
from .machine import Backend, architecture, search_path

_BASE_MEMORY_MB = 768
_ROUTER_MEMORY_MB = 48
# With `norandmaps` a program has the same addresses each time, so QEMU translates it only once.
# Calibrating the APIC's timer takes QEMU five seconds, and the HPET times the links as well.
_FOR_SPEED = (
    "mitigations=off cryptomgr.notests norandmaps init_on_alloc=0 transparent_hugepage=never "
    "rodata=off noapictimer"
)


def launch(
    backend: Backend,
    trunk: socket.socket,
    routers: int,
    run_directory: Path,
    log: Path,
    frr: FrrVersion | None = None,
) -> subprocess.Popen[bytes]:
    """Start the process. Killing it, or the end of the calling thread, ends all of the lab."""
    command = _lab_command(frr)
    if backend is Backend.QEMU:
        command = _qemu_command(command, trunk, routers, run_directory)
    with log.open("wb") as output:
        return subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *command],
            stdin=trunk.fileno() if backend is Backend.DIRECT else subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=[trunk.fileno()] if backend is Backend.QEMU else [],
            env={**os.environ, "PATH": search_path()},
            # Ctrl-C reaches only us, and we take the lab down.
            start_new_session=True,
        )


def _lab_command(frr: FrrVersion | None) -> list[str]:
    """The lab is the first process of its own PID, mount and network namespaces.

    When it ends the kernel kills all that it started, and their interfaces go with them.
    """
    environment = {"PATH": search_path(), "LC_ALL": "C.UTF-8", "HOME": "/run"}
    if site.ENABLE_USER_SITE:
        environment["PYTHONUSERBASE"] = site.getuserbase()
    if python_path := os.environ.get("PYTHONPATH"):
        directories = (str(Path(entry).absolute()) for entry in python_path.split(os.pathsep))
        environment["PYTHONPATH"] = os.pathsep.join(directories)
    return [
        *("env", "-i", *(f"{name}={value}" for name, value in environment.items())),
        *command_prefix(frr),
        *("unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "--net", "--ipc"),
        *(sys.executable, "-P", "-m", "pace6.emulation.worker"),
    ]


def _qemu_command(
    lab_command: list[str], trunk: socket.socket, routers: int, run_directory: Path
) -> list[str]:
    start = run_directory / "start"
    start.mkdir()
    (start / "start.sh").write_text(
        "export PATH=/usr/bin:/bin\n"
        # Forwarding that the kernel defers to this thread would wait behind any busy process.
        "for name in $(grep -lsx ksoftirqd/0 /proc/[0-9]*/comm); do\n"
        '    chrt --fifo --pid 50 "$(basename "${name%/comm}")"\n'
        "done\n"
        "until [ -e /dev/vport*p1 ]; do sleep 0.1; done\n"
        "for port in /dev/vport*p1; do\n"
        f"    {shlex.join(lab_command)} <>$port\n"
        "done\n"
        "echo o >/proc/sysrq-trigger; sleep 60\n"
    )
    machine = architecture()
    share = "local,security_model=none,readonly=on,multidevs=remap"
    return [
        *(machine.qemu, *machine.qemu_options, "-accel", "tcg"),
        *("-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-serial", "stdio"),
        # The guest's clock counts its instructions, so a busy host cannot change a measurement.
        *("-icount", "shift=0,sleep=on"),
        *("-m", str(_BASE_MEMORY_MB + _ROUTER_MEMORY_MB * routers)),
        *("-kernel", str(guest_image.kernel()), "-initrd", str(guest_image.initramfs())),
        *("-append", f"console={machine.console} quiet panic=-1 {_FOR_SPEED}"),
        *("-virtfs", f"{share},mount_tag=host,path=/"),
        *("-virtfs", f"{share},mount_tag=start,path={str(start).replace(',', ',,')}"),
        # No network card: this serial port is the guest's only way out.
        *("-nic", "none", "-device", "virtio-serial-pci"),
        *("-chardev", f"socket,id=trunk,fd={trunk.fileno()}"),
        *("-device", "virtserialport,chardev=trunk,nr=1"),
    ]
