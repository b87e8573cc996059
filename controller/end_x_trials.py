"""Probes of the End.X SIDs that routers without agents advertise.

An advertised SID is no proof of a working one: on Linux 6.12, FRR's drop every packet. So such a
SID enters the graph only once packets have passed it, and leaves when they no longer do.
"""

import asyncio
import time
from typing import NamedTuple

from pace6.errors import ControllerError

from .igp_graph import AdvertisedEndX
from .loop import ClosedLoop
from .southbound.sessions import ProbeRequest

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 10, 320
_PROBES, _TIMEOUT_MS = 8, 2000
_TRIALS_AT_ONCE = 8
_ROUND_SECONDS = 1


class _Trial(NamedTuple):
    has_passed: bool
    pause_seconds: float
    """It doubles for as long as the outcome stays the same."""
    due: float


async def run_end_x_trials(loop: ClosedLoop) -> None:
    trials: dict[AdvertisedEndX, _Trial] = {}
    while loop.settings.probe_seconds:
        await asyncio.sleep(_ROUND_SECONDS)
        # One that was withdrawn may come back for another link.
        advertised, now = loop.advertised_end_x_sids, time.monotonic()
        trials = {end_x: trial for end_x, trial in trials.items() if end_x in advertised}
        due = [end_x for end_x in advertised if end_x not in trials]
        due += sorted((k for k in trials if trials[k].due <= now), key=lambda k: trials[k].due)
        del due[_TRIALS_AT_ONCE:]
        outcomes = await asyncio.gather(*(_forwards(loop, end_x) for end_x in due))
        for end_x, has_passed in zip(due, outcomes, strict=True):
            if has_passed is None:
                continue
            if (last := trials.get(end_x)) and last.has_passed == has_passed:
                pause = min(2 * last.pause_seconds, LONGEST_PAUSE_SECONDS)
            else:
                pause = FIRST_PAUSE_SECONDS
                fate = "forwards" if has_passed else "drops probes, and is not used"
                detail = f"its End.X {end_x.sid} to {end_x.neighbor} {fate}"
                loop.events.publish("link_changed", end_x.router, detail)
            trials[end_x] = _Trial(has_passed, pause, time.monotonic() + pause)
            loop.trust_end_x_sid(end_x.sid, has_passed)


async def _forwards(loop: ClosedLoop, end_x: AdvertisedEndX) -> bool | None:
    """None if no probe could be sent."""
    agents = sorted(name for name in loop.agents if not loop.agents.is_stale(name))
    # The agent behind the link, if there is one, so that little else can lose the probes.
    ends = sorted(agents, key=lambda name: name != end_x.neighbor)[:2]
    if len(ends) < 2 or not (target := loop.agents[ends[0]].report.record.sids):
        return None
    request = ProbeRequest((end_x.sid, target.decap), target.address, _PROBES, _TIMEOUT_MS)
    patience = 2 * _TIMEOUT_MS / 1000 + 2 * loop.settings.stale_seconds
    try:
        return len(await loop.agents[ends[1]].probe(request, patience)) == _PROBES
    except ControllerError:
        return None
