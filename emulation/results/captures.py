"""Captured packets as pcap files, one for each link."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

from ..lab import addressing
from ..lab.addressing import Packet

_LINKTYPE_RAW_IP = 101


def append_packets(folder: Path, packets: Iterable[Packet]) -> None:
    from scapy.utils import RawPcapWriter  # Slow to import, and most runs capture nothing.

    folder.mkdir(exist_ok=True)
    in_order = sorted(packets, key=lambda packet: (packet.link, packet.time_us))
    for link, on_link in groupby(in_order, key=lambda packet: packet.link):
        file = folder / f"{addressing.link_interface(link)}.pcap"
        with RawPcapWriter(str(file), linktype=_LINKTYPE_RAW_IP, append=True) as writer:
            writer.write_header(None)
            for packet in on_link:
                seconds, microseconds = divmod(packet.time_us, 10**6)
                data = bytes.fromhex(packet.hex_bytes)
                writer.write_packet(data, seconds, microseconds, wirelen=packet.length)
