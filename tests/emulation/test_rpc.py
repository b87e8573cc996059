import os
import random
import socket
import threading
from types import SimpleNamespace

import pytest

from pace6.emulation.lab.addressing import Packet
from pace6.emulation.lab.rpc import Relay, proxy, serve
from pace6.errors import InputError, LabError


def listen(path):
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(path))
    listener.listen()
    listener.settimeout(10)
    return listener


def test_connections_stay_apart_and_end_with_the_stream(tmp_path):
    trunks = socket.socketpair()
    controls = [socket.socketpair() for _ in trunks]
    inner, outer = (Relay(t.fileno(), c[1]) for t, c in zip(trunks, controls, strict=True))
    entrance, server = listen(tmp_path / "in"), listen(tmp_path / "out")
    entrance.settimeout(None)
    inner.forward_from(entrance)
    ends = [
        threading.Thread(target=inner.run, daemon=True),
        threading.Thread(target=outer.run, args=[tmp_path / "out"], daemon=True),
    ]
    for end in ends:
        end.start()

    pairs = []
    for seed in range(3):
        client, data = socket.socket(socket.AF_UNIX), random.Random(seed).randbytes(100_000)
        client.connect(str(tmp_path / "in"))
        client.sendall(data)
        served = server.accept()[0]
        served.settimeout(10)
        assert served.makefile("rb").read(len(data)) == data
        pairs.append((client, served))
    for number, (client, served) in enumerate(pairs):
        served.sendall(bytes([number]))
        assert client.recv(9) == bytes([number])
    controls[0][0].sendall(b"hello")
    assert controls[1][0].recv(9) == b"hello"

    pairs[0][0].close()
    assert pairs[0][1].recv(1) == b""
    trunks[0].shutdown(socket.SHUT_RDWR)
    assert pairs[1][1].recv(1) == b""
    # A relay that outlived its trunk would use a descriptor that another test has by then.
    for end in ends:
        end.join(10)
        assert not end.is_alive()


class Hostile:
    def __reduce__(self):
        return os.getpid, ()


def test_calls_carry_records_and_errors_but_no_code():
    def refuse():
        raise InputError("no such router")

    inner = SimpleNamespace(echo=lambda value: value)
    target = SimpleNamespace(inner=inner, refuse=refuse, fail=lambda: 1 / 0, attack=Hostile)
    ours, theirs = socket.socketpair()
    ours.settimeout(10)
    threading.Thread(target=serve, args=(theirs, lambda call: call.on(target)), daemon=True).start()
    remote, packet = proxy(ours, LabError), Packet(1, 2, "60", 40, 7)
    assert remote.inner.echo(value=[packet])[0].time_us == 7
    with pytest.raises(InputError, match="no such router"):
        remote.refuse()
    with pytest.raises(LabError, match="the lab's fail failed: ZeroDivisionError"):
        remote.fail()
    with pytest.raises(LabError, match="getpid, which is not a record"):
        remote.attack()
    theirs.shutdown(socket.SHUT_RDWR)
    with pytest.raises(LabError, match="stopped"):
        remote.inner.echo(1)
