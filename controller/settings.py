"""What an operator may set in a controller."""

from dataclasses import dataclass
from pathlib import Path

from ..proto.transport import Credentials


@dataclass(frozen=True)
class Settings:
    """The defaults suit a lab, whose agents may all share one slow CPU."""

    database: Path | None = None
    listen: str | None = None
    metrics: str | None = None
    credentials: Credentials | None = None
    """Needed for the two addresses above."""
    noise_us: int = 50
    hold_seconds: float = 10
    stale_seconds: float = 120
    probe_seconds: float = 0
    """Between two checks of one policy. 0 for none."""
