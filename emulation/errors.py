"""The lab's one kind of failure."""


class LabError(Exception):
    """The machine or the emulated network failed. The message says what and, if known, why."""
