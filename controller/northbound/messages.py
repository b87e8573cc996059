"""Between policies and the API's messages."""

from dataclasses import asdict
from typing import Any

from pace6.policy import Policy

from ...proto.v1 import policy_pb2 as pb


def policy_message(policy: Policy) -> pb.Policy:
    return pb.Policy(**asdict(policy))


def policy_of(message: pb.Policy) -> Policy:
    """Fields that are not set take their defaults. Nothing is checked."""
    fields = {field.name: value for field, value in message.ListFields()}
    required: dict[str, Any] = {"name": "", "head_end": "", "endpoint": "", "max_delay_us": 0}
    fields["prefixes"] = tuple(message.prefixes)
    return Policy(**required | fields)
