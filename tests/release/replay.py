"""Today's controller as a process, and a release's recorded agents to attach to it."""

import base64
import json
import queue
import re
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from urllib.parse import quote

import grpc
from command import COMMAND
from google.protobuf import descriptor_pool, message_factory, text_format
from google.protobuf.descriptor_pb2 import FileDescriptorSet

# Long, since a machine's first start compiles the kernels.
_START_SECONDS = 300


def read(file):
    return json.loads(file.read_text("utf-8"))


def wait_until(condition, seconds=20):
    """The caller then asserts, which shows what differs."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)


def released_descriptors(recording):
    return text_format.Parse((recording / "descriptors.txtpb").read_text(), FileDescriptorSet())


@cache
def released_message(recording, name):
    pool = descriptor_pool.DescriptorPool()
    for file in released_descriptors(recording).file:
        pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(f"pace6.v1.{name}"))


class Site:
    """The recorded controller.yaml with free ports, beside the certificates."""

    def __init__(self, recording, folder, certs):
        self.recording, self.folder = recording, folder
        self.certs = shutil.copytree(certs, folder / "certs")
        self.operator = self.certs / "operator-admin.pem"
        self.socket = folder / "run" / "controller.sock"

    @contextmanager
    def serving(self):
        with socket.socket() as first, socket.socket() as second:
            for spare in (first, second):
                spare.bind(("127.0.0.1", 0))
            port, self.metrics_port = (spare.getsockname()[1] for spare in (first, second))
        self.address = f"127.0.0.1:{port}"
        self.flags = ["--controller", self.address, "--credentials", str(self.operator)]
        text = (self.recording / "files" / "controller.yaml").read_text()
        file, log = self.folder / "controller.yaml", self.folder / "log"
        ports = {"7166": port, "9166": self.metrics_port}
        file.write_text(re.sub("7166|9166", lambda old: str(ports[old[0]]), text))
        with log.open("w") as output:
            process = subprocess.Popen([*COMMAND, "controller", file], stderr=output)
        try:
            wait_until(lambda: process.poll() is not None or _listens(port), _START_SECONDS)
            assert _listens(port), log.read_text()
            yield
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()
        assert process.returncode == 0, log.read_text()

    def channel(self, identity):
        """As docs/api.md tells a gRPC client to connect."""
        own = (self.certs / f"{identity}.pem").read_bytes()
        tls = grpc.ssl_channel_credentials((self.certs / "ca.pem").read_bytes(), own, own)
        name = ("grpc.ssl_target_name_override", "pace6-controller")
        return grpc.secure_channel(self.address, tls, [name, ("grpc.enable_http_proxy", 0)])

    @contextmanager
    def agents(self):
        with ExitStack() as stack:
            agents = {}
            for name in routers(self.recording):
                channel = stack.enter_context(self.channel(f"router-{quote(name)}"))
                agents[name] = Agent(self.recording, name, channel)
                stack.callback(agents[name].leave)
            yield agents


@contextmanager
def new_site(recording, certs):
    # pytest's own folders are too deep for a socket's path.
    with tempfile.TemporaryDirectory() as folder:
        yield Site(recording, Path(folder), certs)


def routers(recording):
    return [row["name"] for row in read(recording / "answers.json")["routers"]["json"]["routers"]]


def _listens(port):
    with socket.socket() as trial:
        return trial.connect_ex(("127.0.0.1", port)) == 0


class Agent:
    """Reads with the release's descriptors, and answers only what the real agent was asked."""

    def __init__(self, recording, name, channel):
        self.phase = "calm"
        self.routes = None
        self.unanswered = []
        self._answers, questions = {}, {}
        up, down = (released_message(recording, f"{end}Message") for end in ("Agent", "Controller"))
        for line in (recording / "messages.jsonl").read_text().splitlines():
            entry = json.loads(line)
            if entry["router"] != name:
                continue
            kind = entry["kind"]
            sender = down if kind in ("set_routes", "probe") else up
            message = sender.FromString(base64.b64decode(entry["wire"]))
            if kind == "state":
                self.state = message
            elif sender is down:
                questions[getattr(message, kind).request_id] = _question(message, entry["phase"])
                if kind == "set_routes":
                    self.recorded_routes = _routes(message)
            else:
                self._answers[questions[getattr(message, kind).request_id]] = message
        self._outbox = queue.SimpleQueue()
        self.send(self.state)
        attach = channel.stream_stream("/pace6.v1.AgentService/Attach", None, down.FromString)
        self._stream = attach(iter(self._outbox.get, None))
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def send(self, message):
        self._outbox.put(message.SerializeToString())

    def leave(self):
        self._outbox.put(None)
        self._stream.cancel()
        self._thread.join()

    def _serve(self):
        with suppress(grpc.RpcError):
            for message in self._stream:
                if not message.WhichOneof("body"):
                    continue  # As the released agent does with a later kind of message.
                if message.HasField("set_routes"):
                    self.routes = _routes(message)
                if answer := self._answers.get(_question(message, self.phase)):
                    _body(answer).request_id = _body(message).request_id
                    self.send(answer)
                else:
                    self.unanswered.append(message)
                    self._refuse(message)

    def _refuse(self, message):
        """So that the test fails now, and not when the controller's patience ends."""
        answer = type(self.state)()
        if message.HasField("probe"):
            answer.probe_result.request_id = message.probe.request_id
            answer.probe_result.error = "the recorded agent was never asked this"
        else:
            answer.routes_result.request_id = message.set_routes.request_id
        self.send(answer)


def _body(message):
    return getattr(message, message.WhichOneof("body"))


def _routes(message):
    return tuple(sorted((r.prefix, tuple(r.sids), r.reduced) for r in message.set_routes.routes))


def _question(message, phase):
    if message.HasField("set_routes"):
        return _routes(message)
    return phase, tuple(message.probe.sids), message.probe.target, message.probe.count
