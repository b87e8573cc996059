"""The Mininet lab, the virtual machine around it, and experiments."""

__all__: list[str] = []
