import random
import socket
import threading

from pace6.emulation.lab.rpc import Relay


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
    threading.Thread(target=inner.run, daemon=True).start()
    threading.Thread(target=outer.run, args=[tmp_path / "out"], daemon=True).start()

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
