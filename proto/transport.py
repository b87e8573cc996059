"""How every gRPC connection is made: a private Unix socket, or TCP with mutual TLS."""

import os
import re
import ssl
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self
from urllib.parse import quote

import grpc

if TYPE_CHECKING:
    from pace6.yaml_document import Document

CONTROLLER_NAME = "pace6-controller"
"""In the controller's certificate, whatever its address."""
MAX_MESSAGE_BYTES = 16 << 20

_PING_MS = 10_000
# Over TCP, pings find a peer that vanished without closing its connection.
_PINGS = (("grpc.keepalive_time_ms", _PING_MS), ("grpc.http2.max_pings_without_data", 0))
_MESSAGE_LIMIT = ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES)
_SERVER_OPTIONS = (
    _MESSAGE_LIMIT,
    ("grpc.http2.min_ping_interval_without_data_ms", _PING_MS // 2),
    ("grpc.max_concurrent_streams", 100),
    # Otherwise a second controller could share the port, and take half of the agents.
    ("grpc.so_reuseport", 0),
)
_CLIENT_OPTIONS = (
    _MESSAGE_LIMIT,
    ("grpc.max_reconnect_backoff_ms", 2000),
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
)
_PEM_BLOCK = re.compile(rb"-----BEGIN ([A-Z ]+)-----[^-]+-----END \1-----")
_MAX_PEM_BYTES = 1 << 16


class Credentials(NamedTuple):
    key: bytes
    certificate: bytes
    authority: bytes
    file: Path

    @classmethod
    def read(cls, file: Path) -> Self:
        """One PEM file with all three, in this order. Raises ValueError with the cause."""
        try:
            with file.open("rb") as stream:
                text, mode = stream.read(_MAX_PEM_BYTES), os.fstat(stream.fileno()).st_mode
        except OSError as error:
            raise ValueError(f"{file}: {error.strerror}") from None
        blocks = list(_PEM_BLOCK.finditer(text))
        if [block[1].split()[-1] for block in blocks] != [b"KEY", b"CERTIFICATE", b"CERTIFICATE"]:
            raise ValueError(
                f"{file}: expected a key, its certificate and the CA's, as `pace6 certs` writes"
            )
        if mode & 0o007:
            raise ValueError(f"{file} holds a key and is open to all users: give it mode 600")
        key, certificate, authority = (block[0] + b"\n" for block in blocks)
        try:
            # gRPC would only log a damaged key, and go on to fail each handshake.
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(file, password="")
        except OSError:
            raise ValueError(f"{file}: the key is damaged, or not the certificate's") from None
        return cls(key, certificate, authority, file)


def socket_address(socket: Path) -> str:
    return f"unix:{quote(bytes(socket))}"


def server_options(over_tcp: bool) -> list[tuple[str, int]]:
    return [*_SERVER_OPTIONS, *(_PINGS if over_tcp else ())]


def open_channel(controller: Path | str, credentials: Credentials | None = None) -> grpc.Channel:
    """To a Unix socket, or to `host:port`."""
    if isinstance(controller, Path):
        return grpc.insecure_channel(socket_address(controller), _CLIENT_OPTIONS)
    if credentials is None:
        raise ValueError(f"{controller} is reached over TCP, which needs credentials")
    tls = grpc.ssl_channel_credentials(
        credentials.authority, credentials.key, credentials.certificate
    )
    name = ("grpc.ssl_target_name_override", CONTROLLER_NAME)
    return grpc.secure_channel(f"dns:///{controller}", tls, [*_CLIENT_OPTIONS, *_PINGS, name])


def cause_of(error: grpc.RpcError) -> str:
    """Without the addresses and codes that gRPC puts around a failed connection's."""
    details = error.details() or ""
    if error.code() is not grpc.StatusCode.UNAVAILABLE:
        return details
    return re.sub(r"^[A-Z_]+: \S+: ", "", details.rpartition("error: ")[2])


def parse_address(text: str) -> Path | str:
    """A socket's path has a slash.

    >>> parse_address("[fd00::1]:7166"), parse_address("./pace6.sock").name
    ('[fd00::1]:7166', 'pace6.sock')
    """
    if "/" in text:
        return Path(text.removeprefix("unix:")).absolute()
    parts = re.fullmatch(r"(\[[\da-fA-F:.]+\]|[\w.-]+):(\d{1,5})", text, re.ASCII)
    if not parts or int(parts[2]) > 65535:
        raise ValueError(f"{text!r} is not HOST:PORT, [IPV6]:PORT or the path of a socket")
    return text


def read_credentials(
    document: "Document", path: Path | None, need: str | None
) -> Credentials | None:
    """`need` is the key of a TCP address, if the file has one."""
    if path is None:
        if need:
            raise document.error((need,), "TCP needs `credentials`: make some with `pace6 certs`")
        return None
    try:
        return Credentials.read(document.beside(path))
    except ValueError as error:
        raise document.error(("credentials",), error) from None
