import lzma
import struct

import pytest

from pace6.emulation.host.guest_image import unpacked_kernel

PVH_ELF = b"\x7fELF" + bytes(60) + struct.pack("<III4sQ", 4, 8, 18, b"Xen", 0x1000000)


def bz_image(elf, compress=lzma.compress, signature=b"HdrS"):
    setup_sectors, offset = 3, 700
    payload = compress(elf) + struct.pack("<I", len(elf))
    header = bytearray((setup_sectors + 1) * 512 + offset)
    header[0x1F1], header[0x202:0x206] = setup_sectors, signature
    struct.pack_into("<II", header, 0x248, offset, len(payload))
    return bytes(header) + payload + b"the decompressor"


def test_an_x86_kernel_is_unpacked():
    assert unpacked_kernel(bz_image(PVH_ELF)) == PVH_ELF


@pytest.mark.parametrize(
    "image",
    [
        bz_image(PVH_ELF, signature=b"ARMd"),
        bz_image(PVH_ELF[:64]),
        bz_image(PVH_ELF, compress=lambda elf: b"\x02\x21\x4c\x18" + elf),
    ],
    ids=["another architecture", "no entry point for QEMU", "an unknown compression"],
)
def test_other_kernels_are_left_to_unpack_themselves(image):
    assert unpacked_kernel(image) is None
