"""The guest's kernel and initramfs, made from the distribution's packages and kept in the cache.

Nothing is installed: /boot and the boot loader stay as they are.
"""

import hashlib
import lzma
import re
import shutil
import struct
import subprocess
from pathlib import Path

from pace6.errors import LabError

from .apt import Unpacker
from .machine import architecture, cache_directory

_INIT = Path(__file__).with_name("guest-init.sh")
_MODULES = (
    "virtio_pci",
    "virtio_console",
    "9pnet_virtio",
    "9p",
    "overlay",
    "veth",
    "dummy",
    "bridge",
    "sch_netem",
)
_VERSIONED_KERNEL_PACKAGE = re.compile(r"linux-(image|binary|modules|modules-extra)-\d")
# In the header of Linux's x86 boot protocol.
_SETUP_SECTORS, _SIGNATURE, _PAYLOAD_FIELDS, _SECTOR_BYTES = 0x1F1, slice(0x202, 0x206), 0x248, 512
# The ELF note with the entry point that QEMU uses: two lengths, the type, and the owner.
_PVH_NOTE = re.compile(rb"\x04\0\0\0[\x04\x08]\0\0\0\x12\0\0\0Xen\0")


def directory() -> Path:
    """Named after its recipe, so that a pace6 with another recipe never boots a stale image."""
    recipe = hashlib.sha256(_INIT.read_bytes() + " ".join(_MODULES).encode())
    return cache_directory() / f"guest-{recipe.hexdigest()[:12]}"


def kernel() -> Path:
    return directory() / "vmlinuz"


def initramfs() -> Path:
    return directory() / "initramfs"


def build(packages: Unpacker, scratch: Path) -> None:
    kernel_files = packages.unpack(_kernel_packages(packages))
    # Installing busybox-static would replace busybox, and that rebuilds the machine's initramfs.
    busybox = _only(packages.unpack(["busybox-static"]), "bin/busybox")
    root, image = scratch / "initramfs", scratch / "image"
    for path in (root / "modules", image):
        path.mkdir(parents=True)
    shutil.copy(busybox, root)
    shutil.copy(_INIT, root / "init")
    (root / "init").chmod(0o755)
    for position, (name, code) in enumerate(modules_in_load_order(kernel_files).items()):
        (root / "modules" / f"{position:02}-{name}.ko").write_bytes(code)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    with (image / initramfs().name).open("wb") as archive:
        cpio = [busybox, "cpio", "-o", "-H", "newc"]
        subprocess.run(cpio, input=names.encode(), stdout=archive, cwd=root, check=True)
    compressed = _only(kernel_files, "boot/vmlinuz-*").read_bytes()
    (image / kernel().name).write_bytes(unpacked_kernel(compressed) or compressed)
    # One rename, so that an interrupted build leaves no half image.
    shutil.rmtree(directory(), ignore_errors=True)
    image.rename(directory())


def unpacked_kernel(image: bytes) -> bytes | None:
    """The ELF file within an x86 kernel, which a guest takes seconds to unpack by itself.

    None for another kernel, or one that QEMU could not start so.
    """
    if image[_SIGNATURE] != b"HdrS":
        return None
    offset, length = struct.unpack_from("<II", image, _PAYLOAD_FIELDS)
    start = (image[_SETUP_SECTORS] + 1) * _SECTOR_BYTES + offset
    # The payload ends with its own size.
    elf = _uncompressed(image[start : start + length - 4])
    return elf if elf.startswith(b"\x7fELF") and _PVH_NOTE.search(elf) else None


def modules_in_load_order(
    kernel_files: Path, wanted: tuple[str, ...] = _MODULES
) -> dict[str, bytes]:
    """The wanted modules, uncompressed, each after those that it depends on."""
    files = {_module_name(path.name): path for path in kernel_files.rglob("*.ko*")}
    built_in = _only(kernel_files, "modules.builtin").read_text().split()
    present = {_module_name(Path(path).name) for path in built_in}
    ordered: dict[str, bytes] = {}

    def add(name: str) -> None:
        if name in ordered or name in present:
            return
        if name not in files:
            raise LabError(f"the distribution's kernel has no module {name}")
        code = _uncompressed(files[name].read_bytes())
        if depends := re.search(rb"\0depends=([\w,-]+)\0", code):
            for dependency in depends[1].decode().split(","):
                add(_module_name(dependency))
        ordered[name] = code

    for name in wanted:
        add(name)
    return ordered


def _kernel_packages(packages: Unpacker) -> list[str]:
    """What the first available kernel metapackage stands for: an image and its modules."""
    name = architecture().debian_name
    for metapackage in (f"linux-image-6.12-{name}", f"linux-image-{name}", "linux-image-generic"):
        found, unvisited = [], [metapackage]
        while unvisited:
            for package in packages.dependencies(unvisited.pop()):
                if _VERSIONED_KERNEL_PACKAGE.match(package) and package not in found:
                    found.append(package)
                    unvisited.append(package)
        if found:
            return found
    raise LabError("apt offers no Debian or Ubuntu kernel package; check its sources")


def _module_name(file_name: str) -> str:
    return file_name.partition(".ko")[0].replace("-", "_")


def _uncompressed(data: bytes) -> bytes:
    if data.startswith(b"\xfd7zXZ"):
        return lzma.decompress(data)
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return subprocess.run(["zstd", "-dc"], input=data, capture_output=True, check=True).stdout
    return data


def _only(files: Path, pattern: str) -> Path:
    for path in sorted(files.rglob(pattern)):
        if path.is_file():
            return path
    raise LabError(f"the package {files.parent.name} holds no {pattern}")
