"""What a guest's CPU does in place of idling."""

import ctypes
import mmap
import os

# Machine code for "no operation" and "return".
_INSTRUCTIONS = {
    "x86_64": (b"\x90", b"\xc3"),
    "aarch64": (b"\x1f\x20\x03\xd5", b"\xc0\x03\x5f\xd6"),
}
# With so many for each turn of Python's loop, the clock runs at about the host's speed.
_NO_OPERATIONS = 16_384


def spin() -> None:
    """The clock counts instructions, and QEMU gets through those that do nothing the fastest."""
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    no_operation, back = _INSTRUCTIONS[os.uname().machine]
    code = no_operation * _NO_OPERATIONS + back
    memory = mmap.mmap(-1, len(code), prot=mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
    memory.write(code)
    run = ctypes.CFUNCTYPE(None)(ctypes.addressof(ctypes.c_char.from_buffer(memory)))
    while True:
        run()
