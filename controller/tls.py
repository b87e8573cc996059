"""Mutual TLS: making certificates, and telling whom a caller's certificate names."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.parse import quote, unquote

import grpc
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from pace6.errors import InputError, quoted
from pace6.units import parse_name

from ..proto.transport import CONTROLLER_NAME

Role = Literal["router", "operator"]


def identity_uri(role: Role, name: str) -> str:
    """For a certificate's alternative name, since a common name ends at 64 bytes."""
    return f"pace6://{role}/{quote(name, safe='')}"


async def require(context: Any, role: Role, name: str | None = None) -> None:
    """End the call unless it comes from the Unix socket, or from this role and name."""
    if context.peer().startswith("unix:"):
        return
    for uri in context.auth_context().get("x509_subject_alternative_name", ()):
        own = uri.decode(errors="replace").removeprefix(prefix := identity_uri(role, ""))
        if uri.startswith(prefix.encode()) and name in (None, unquote(own)):
            return
    whose = (
        f"{'an operator' if role == 'operator' else 'a router'}'s" if name is None else f"{name}'s"
    )
    await context.abort(grpc.StatusCode.PERMISSION_DENIED, f"this certificate is not {whose}")


_AUTHORITY_DAYS = 20 * 365
# Routers' clocks may be behind the one that signs.
_BACKDATED = timedelta(days=1)
_MAX_FILE_NAME = 255


class _Authority(NamedTuple):
    key: ec.EllipticCurvePrivateKey
    certificate: x509.Certificate


def make_credentials(
    folder: Path, routers: Sequence[str], operators: Sequence[str], days: int
) -> list[Path]:
    """Returns the files that it wrote. One that exists is never replaced."""
    holders: dict[str, x509.GeneralName] = {"controller.pem": x509.DNSName(CONTROLLER_NAME)}
    roles: tuple[tuple[Role, Sequence[str]], ...] = (("router", routers), ("operator", operators))
    for role, names in roles:
        for name in map(parse_name, names):
            if len(file := f"{role}-{quote(name, safe='')}.pem") > _MAX_FILE_NAME:
                raise InputError(f"{quoted(name)} is too long a name for a file")
            holders[file] = x509.UniformResourceIdentifier(identity_uri(role, name))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        authority, contents = _load_or_make_authority(folder)
        own_certificate = authority.certificate.public_bytes(Encoding.PEM)
        for file, holder in holders.items():
            key = ec.generate_private_key(ec.SECP256R1())
            certificate = _certify(authority, key, holder, days).public_bytes(Encoding.PEM)
            contents[file] = _key_text(key) + certificate + own_certificate
        new = {
            folder / file: text for file, text in contents.items() if not (folder / file).exists()
        }
        for path, text in new.items():
            _write_private(path, text)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    return list(new)


def _load_or_make_authority(folder: Path) -> tuple[_Authority, dict[str, bytes]]:
    if not any((folder / file).exists() for file in ("ca.key", "ca.pem", "controller.pem")):
        key = ec.generate_private_key(ec.SECP256R1())
        name = _name("pace6 CA")
        signs_only = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
        certificate = (
            _builder(name, name, key, _AUTHORITY_DAYS)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(signs_only, critical=True)
            .sign(key, hashes.SHA256())
        )
        files = {"ca.key": _key_text(key), "ca.pem": certificate.public_bytes(Encoding.PEM)}
        return _Authority(key, certificate), files
    try:
        key = load_pem_private_key((folder / "ca.key").read_bytes(), None)
        certificate = x509.load_pem_x509_certificate((folder / "ca.pem").read_bytes())
        if (
            not isinstance(key, ec.EllipticCurvePrivateKey)
            or key.public_key() != certificate.public_key()
        ):
            raise ValueError
    except (ValueError, TypeError):
        raise InputError(f"{folder}: ca.key and ca.pem are not a CA from `pace6 certs`") from None
    return _Authority(key, certificate), {}


def _certify(
    authority: _Authority, key: ec.EllipticCurvePrivateKey, holder: x509.GeneralName, days: int
) -> x509.Certificate:
    is_server = isinstance(holder, x509.DNSName)
    usage = ExtendedKeyUsageOID.SERVER_AUTH if is_server else ExtendedKeyUsageOID.CLIENT_AUTH
    signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key())
    return (
        _builder(_name(holder.value[:64]), authority.certificate.subject, key, days)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([usage]), critical=False)
        .add_extension(x509.SubjectAlternativeName([holder]), critical=False)
        .add_extension(signer, critical=False)
        .sign(authority.key, hashes.SHA256())
    )


def _builder(
    subject: x509.Name, issuer: x509.Name, key: ec.EllipticCurvePrivateKey, days: int
) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    return x509.CertificateBuilder(
        issuer_name=issuer,
        subject_name=subject,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - _BACKDATED,
        not_valid_after=now + timedelta(days=days),
    ).add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _key_text(key: ec.EllipticCurvePrivateKey) -> bytes:
    return key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())


def _write_private(path: Path, text: bytes) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        try:
            file.write(text)
            file.flush()
        except OSError as error:
            path.unlink()
            raise OSError(error.errno, error.strerror, path) from None
