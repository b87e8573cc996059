"""The first process of the lab's namespaces. Standard input is the stream to the lab's owner."""

import gc
import importlib.util
import os
import socket
import subprocess
import sys
from pathlib import Path

from ..lab.rpc import Call, Relay, serve
from .processes import Processes

# The machine's own FRR uses the same directories.
_PRIVATE_DIRECTORIES = ("/run", "/var/tmp/frr", "/var/lib/frr")


def main() -> None:
    if os.getpid() != 1:
        raise SystemExit("this module is the inside of a lab: start one with `pace6 run`")
    os.umask(0o022)
    Path("/var/tmp/frr").mkdir(exist_ok=True)
    for directory in filter(os.path.isdir, _PRIVATE_DIRECTORIES):
        subprocess.run(
            ["mount", "-n", "-t", "tmpfs", "-o", "mode=755", "lab", directory], check=True
        )
    # Imports leave little garbage, and in a guest the search for it takes seconds.
    gc.disable()
    _skip_package_start("pyroute2")
    from .worker import CONTROLLER_SOCKET, Worker

    # Otherwise each agent's first collection would copy all the pages that it shares with us.
    gc.freeze()
    gc.enable()
    processes = Processes()
    worker = Worker(processes)

    def answer(call: Call) -> object:
        processes.check()
        return call.on(worker)

    serve(_start_relay(processes, CONTROLLER_SOCKET), answer)
    # The kernel ends the other processes, so there is nothing to tidy.
    os._exit(0)


def _skip_package_start(name: str) -> None:
    """Its `__init__` would import every module in it, of which an agent needs a few."""
    if spec := importlib.util.find_spec(name):
        sys.modules[name] = importlib.util.module_from_spec(spec)


def _start_relay(processes: Processes, controller: Path) -> socket.socket:
    ours, relays = socket.socketpair()
    with relays, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(controller))
        controller.chmod(0o600)
        listener.listen(socket.SOMAXCONN)

        def relay() -> None:
            end = Relay(0, relays)
            end.forward_from(listener)
            end.run()

        processes.fork("the relay", relay)
    return ours


if __name__ == "__main__":
    main()
