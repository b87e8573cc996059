"""Who is calling: the owner of the Unix socket, or whom a certificate names."""

from typing import Any, Literal
from urllib.parse import quote, unquote

import grpc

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
