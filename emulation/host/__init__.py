"""The machine under a lab: what it needs, how to get that, and the virtual machine around it."""
