"""The controller's one kind of failure."""


class ControllerError(Exception):
    """The controller cannot listen, or a router did not do what it was asked."""
