"""What both generators share: their size limit and their source of chance."""

from random import Random

from pace6.errors import InputError

MAX_ROUTERS = 250_000


def check_size(routers: int, least: int) -> None:
    if not least <= routers <= MAX_ROUTERS:
        raise InputError(f"this network has {least} to {MAX_ROUTERS:,} routers, not {routers:,}")


def draw(chance: Random, least: int, most: int) -> int:
    """Of `Random`'s methods, Python keeps only `random` the same from version to version."""
    return least + int(chance.random() * (most - least + 1))
