"""Captured packets in the pcap format, from their IP headers on."""

import struct
from collections.abc import Iterable

from ..lab.addressing import Packet

_MAGIC, _VERSION, _SNAP_BYTES, _LINKTYPE_RAW_IP = 0xA1B2C3D4, (2, 4), 65535, 101

FILE_HEADER = struct.pack("<IHH8xII", _MAGIC, *_VERSION, _SNAP_BYTES, _LINKTYPE_RAW_IP)


def records(packets: Iterable[Packet]) -> bytes:
    parts = []
    for packet in packets:
        data = bytes.fromhex(packet.hex_bytes)
        parts += struct.pack("<4I", *divmod(packet.time_us, 10**6), len(data), packet.length), data
    return b"".join(parts)
