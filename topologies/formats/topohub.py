"""The networks that come with the `topohub` package, by a name such as topohub:sndlib/geant."""

from importlib.util import find_spec
from pathlib import Path

from pace6.errors import InputError, nearest


def topohub_file(name: str) -> Path:
    """The file itself, since `topohub.get` would round lengths through floats."""
    package = find_spec("topohub")
    if package is None or package.origin is None:
        raise InputError("this needs the topohub package: pip install 'pace6[topohub]'")
    data = Path(package.origin).with_name("data")
    files = {
        file.relative_to(data).as_posix().removesuffix(".json"): file
        for file in sorted(data.rglob("*.json"))
    }
    for key, file in files.items():
        if key.casefold() == name.casefold():
            return file
    offers = ", ".join(nearest(name, files))
    raise InputError(f"TopoHub has no such network; the nearest names are: {offers}")
