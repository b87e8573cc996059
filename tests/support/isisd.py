"""Answers that FRR's isisd gave. Router N has the system ID 0000.0000.000N.

1, 2 and 3 share a LAN. 1 has two links to 4, the second with no global address, and one to 5 with
a very high metric. 4 and 5 are linked, and under FRR 10.3 they run SRv6. The host names of 4 and 5
differ only past the 14 letters that FRR shows, 2 and 6 have the same one, and 3 advertises none.

In `one-level`, 4 is overloaded, the LSP of 3 has two fragments, and 6 was behind 2 until its isisd
was killed. In `two-levels`, 1 and 4 are in both levels, 5 is in level 1 and the others in level 2.
IPv6 has a topology of its own there, in which 5 is overloaded and which lacks the second link.
"""

import re
import socket
import threading
from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv6Network
from pathlib import Path

from pace6.srv6.config import AgentConfig
from pace6.srv6.igp.reader import IgpReader
from pace6.srv6.sids import Locator

RELEASES = ["8.4", "10.3"]
DATABASE, HOSTNAMES = "show isis database detail", "show isis hostname"


def recorded(release, network="one-level"):
    """By the router's number and the command."""
    text = (Path(__file__).parents[1] / f"srv6/isisd/{release}-{network}.txt").read_text()
    _, *parts = re.split(r"^r(\d)# (.*)\n", text, flags=re.MULTILINE)
    return {(int(parts[n]), parts[n + 1]): parts[n + 2] for n in range(0, len(parts), 3)}


def system_id(router):
    return f"0000.0000.000{router}"


class RecordedIsisd:
    """Serves one router's answers. One in bytes is sent as it is, and then the socket is closed."""

    def __init__(self, path, release, network="one-level"):
        self.answers, self.router, self.path = recorded(release, network), 1, path
        self._listener = socket.create_server(str(path), family=socket.AF_UNIX)
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)

    def _serve(self):
        with suppress(OSError):
            while True:
                with self._listener.accept()[0] as client:
                    while command := client.recv(200)[:-1].decode():
                        if isinstance(answer := self.answers[self.router, command], bytes):
                            client.sendall(answer)
                            break
                        client.sendall(answer.encode() + bytes(4))

    def edit(self, router, command, old, new):
        assert old in self.answers[router, command]
        self.answers[router, command] = self.answers[router, command].replace(old, new)

    def config(self, router=1, **fields):
        self.router, locator = router, Locator(IPv6Network(f"fd00:0:{router}::/48"))
        config = AgentConfig(f"R{router}", locator, 10, "sids", None, "", isis_socket=self.path)
        return replace(config, **fields)

    def reader(self, router=1, **fields):
        return IgpReader(self.config(router, **fields))
