"""The lab's own process, which runs as root on a kernel with SRv6, directly or in the guest.

Imports cost some fifty times more in the guest, so nothing here may load NumPy, Numba or pydantic.
"""
