"""The controller's failures, beside InputError."""

from ..topologies import InputError


class ControllerError(Exception):
    """The controller cannot be reached or cannot work, or a router did not do what it was asked."""


class UnknownPolicyError(InputError):
    pass


class NameTakenError(InputError):
    pass
