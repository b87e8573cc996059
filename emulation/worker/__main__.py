"""The first process of the lab's namespaces. Standard input is the stream to the lab's owner."""

import gc
import json
import os
import socket
import subprocess
from pathlib import Path

from pace6.errors import LabError

from ..lab.rpc import Relay
from .processes import Processes
from .worker import CONTROLLER_SOCKET, Worker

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
    # Otherwise each agent's first collection would copy all the pages that it shares with us.
    gc.freeze()
    processes = Processes()
    _serve(_start_relay(processes), Worker(processes), processes)
    # The kernel ends the other processes, so there is nothing to tidy.
    os._exit(0)


def _start_relay(processes: Processes) -> socket.socket:
    ours, relays = socket.socketpair()
    with relays, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(CONTROLLER_SOCKET))
        CONTROLLER_SOCKET.chmod(0o600)
        listener.listen(socket.SOMAXCONN)

        def relay() -> None:
            end = Relay(0, relays)
            end.forward_from(listener)
            end.run()

        processes.fork("the relay", relay)
    return ours


def _serve(control: socket.socket, worker: Worker, processes: Processes) -> None:
    """Answer each line of JSON with one, until the owner is gone."""
    for line in control.makefile("rb"):
        call, arguments = json.loads(line)
        try:
            processes.check()
            answer = {"result": getattr(worker, call)(**arguments)}
        except LabError as error:
            answer = {"error": str(error)}
        except Exception as error:  # Mininet raises plain Exception.
            answer = {"error": f"the lab's {call} failed: {type(error).__name__}: {error}"}
        control.sendall(json.dumps(answer).encode() + b"\n")


if __name__ == "__main__":
    main()
