"""What probes that were timed by two clocks say of the way out, and how sure that is. No I/O.

No exchange of packets can tell an offset between the clocks from a difference between the two
directions, and between two clocks a link's own figure is half of its round trip. So all but a
shared clock rests on an assumption, which `OneWayDelays.basis` states.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pace6.checks import microseconds
from pace6.units import format_delay

from .return_path import DelayRange
from .southbound.messages import RouterClock
from .southbound.sessions import Sample

# Clocks agree if the probes put them this near, and are never trusted to be nearer than the least.
_LEAST_ERROR_US, _MOST_ERROR_US = 50, 1000


class RoundTrip(NamedTuple):
    """What the link state says of the probes' two ways."""

    out: DelayRange = DelayRange()
    back: DelayRange = DelayRange()
    is_reversed: bool = False
    """Replies took the reversed list, and not the IGP's way."""


class OneWayDelays(NamedTuple):
    delays_ns: list[int]
    error_us: int | None
    """How far the slowest may be off, either way. None if there is no delay."""
    clock: str
    basis: str = ""


def is_one_clock(head_end: RouterClock, endpoint: RouterClock) -> bool:
    return bool(head_end.identity) and head_end.identity == endpoint.identity


def estimate(
    samples: Sequence[Sample], head_end: RouterClock, endpoint: RouterClock, trip: RoundTrip
) -> OneWayDelays:
    forward_ns = [sample.forward_ns for sample in samples]
    if is_one_clock(head_end, endpoint):
        # No packet arrives before it left: the clock was stepped, or the identity was copied.
        if all(min(sample.forward_ns, sample.back_ns) >= 0 for sample in samples):
            return OneWayDelays(forward_ns, 0, "shared")
        return _from_round_trips(samples, trip, "disagreeing")
    if head_end.error_us is None or endpoint.error_us is None:
        return _from_round_trips(samples, trip, "unsynchronised")
    if not samples:
        return OneWayDelays([], None, "synchronised")
    # The fastest probe each way should take what its links take. The rest may be the offset.
    offset_ns = max(
        abs(min(forward_ns) - 1000 * trip.out.least_us),
        abs(min(sample.back_ns for sample in samples) - 1000 * trip.back.least_us),
    )
    if offset_ns > 1000 * _MOST_ERROR_US:
        return _from_round_trips(samples, trip, "disagreeing")
    # What the routers claim is no bound, so it can only widen the error.
    claimed_us = min(head_end.error_us + endpoint.error_us, _MOST_ERROR_US)
    error_us = max(microseconds(offset_ns) + _LEAST_ERROR_US, claimed_us)
    basis = (
        f"the clocks agree with the links' delays to within {format_delay(error_us)}, which "
        "assumes that they are not off by just as much as the two directions differ"
    )
    one_way = OneWayDelays(forward_ns, error_us, "synchronised", basis)
    # On a short path the whole round trip can be less than the clocks' error.
    return min(one_way, _from_round_trips(samples, trip, "synchronised"), key=_ceiling_ns)


def _from_round_trips(samples: Sequence[Sample], trip: RoundTrip, clock: str) -> OneWayDelays:
    """The middle of the range that the slowest probe's way out must lie in, and half its width."""
    trips_ns = [sample.forward_ns + sample.back_ns for sample in samples]
    # Only a clock that was stepped under way gives a negative round trip.
    if not samples or min(trips_ns) < 0:
        return OneWayDelays([], None, clock, "a clock was stepped meanwhile" if samples else "")
    # Half of what the links say, and at most a quarter of the round trip: so a way out that is
    # three times as slow as the way back is never understated, whatever the links say.
    least_back_us = min(trip.back.least_us // 2, min(trips_ns) // 4000)
    ceilings_us = [microseconds(trip_ns) - least_back_us for trip_ns in trips_ns]
    floor_us = min(_floor_ns(samples, trip) // 1000, max(ceilings_us))
    error_us = (max(ceilings_us) - floor_us + 1) // 2
    way = "along the reversed list" if trip.is_reversed else "with replies that follow the IGP"
    basis = (
        f"judged from the round trip {way}, which assumes that the way back takes at least "
        f"{format_delay(least_back_us)}"
    )
    if floor_us:
        basis += f", and the slowest way out at least {format_delay(floor_us)}"
    delays_ns = [1000 * (ceiling_us - error_us) for ceiling_us in ceilings_us]
    return OneWayDelays(delays_ns, error_us, clock, basis)


def _floor_ns(samples: Sequence[Sample], trip: RoundTrip) -> int:
    """The least that the slowest way out took, if the way back is no slower or as its links say."""
    if not trip.is_reversed or trip.back.most_us is None:
        return 0
    most_back_ns = 1000 * trip.back.most_us
    fastest_back_ns = min(sample.back_ns for sample in samples)
    # The offset cancels between two replies, so one that was held up is not blamed on the way out.
    slowest_ns = max(sample.forward_ns for sample in samples) + fastest_back_ns
    return max(min(slowest_ns // 2, slowest_ns - most_back_ns), 0)


def _ceiling_ns(delays: OneWayDelays) -> float:
    if delays.error_us is None:
        return float("inf")
    return max(delays.delays_ns) + 1000 * delays.error_us
