"""The results of a run, field for field as in `results.json`."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pace6.checks import Check, Measured, Record, Verdict, Whole
from pace6.errors import InputError, quoted

from ..lab.addressing import Routing

FORMAT_VERSION = 1

Strategy = Literal["pace6", "igp", "lowest-delay"]
Status = Literal["running", "complete", "interrupted", "failed"]


class RouterEntry(Record):
    name: str
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)


class LinkEntry(Record):
    ends: tuple[str, str]
    delays_us: tuple[Whole, Whole]
    costs: tuple[Whole, Whole]
    area: Whole


class NetworkMap(Record):
    routers: list[RouterEntry] = Field(min_length=1)
    links: list[LinkEntry]
    assumptions: list[str]


class Directed(Record):
    source: Annotated[str, Field(validation_alias="from", serialization_alias="from")]
    target: Annotated[str, Field(validation_alias="to", serialization_alias="to")]


class SegmentEntry(Directed):
    type: Literal["node", "adjacency"]
    delay_us: Whole | None = None
    cost: Whole


class LinkDelay(Directed):
    configured_us: Whole
    measured_us: Whole


class PathResult(Record):
    """A segment list, or the lack of one."""

    predicted_delay_us: Whole | None = None
    cost: Whole | None = None
    segments: list[SegmentEntry] = []
    hops: list[tuple[str, str]] = []
    """Every link that its packets may take, in the direction that they take it."""
    measured: Measured | None = None
    verdict: Verdict | None = None


class FrontPoint(Record):
    delay_us: Whole
    cost: Whole
    segments: Whole


class ProtectionResult(Record):
    """Of a policy with `protect`. `ProtectionStatus` in the API explains the first three."""

    state: str
    detail: str
    standby_is_active: bool
    idle: PathResult | None
    """Of its two lists, the one that does not carry the traffic."""


class PathChoice(PathResult):
    """The list chosen between two routers, and those that it was chosen over."""

    source: str
    destination: str
    max_delay_us: Whole | None
    front: list[FrontPoint]
    igp: PathResult | None
    protection: ProtectionResult | None = None

    def routers(self) -> Iterator[str]:
        yield from (self.source, self.destination)
        for route in filter(None, (self, self.igp, self.protection and self.protection.idle)):
            yield from (end for hop in route.hops for end in hop)
            yield from (end for s in route.segments for end in (s.source, s.target))


class StepCheck(Check, PathChoice):  # pyright: ignore[reportIncompatibleVariableOverride]
    """A check at one `verify` of an experiment, with the paths around it."""

    step: Whole
    time_us: Whole
    expected: Verdict
    lowest_delay_us: Whole | None
    lowest_delay: PathResult | None = None
    """Probed only in a campaign."""


class SwitchEntry(Record):
    """The head-end moved the traffic to the policy's other list."""

    time_us: Whole
    to_standby: bool
    cause: str


class Impact(Record):
    """What the stream of probes through one policy saw."""

    policy: str
    sent: Whole
    lost: Whole
    out_of_bound_us: Whole
    interval_us: Whole
    recovered: bool
    trace: list[tuple[Whole, Whole | None]]
    protected: bool = False
    """It had a standby when the step began."""
    switches: list[SwitchEntry] = []
    probes: tuple[tuple[int, int | None], ...] = Field(default=(), exclude=True, repr=False)
    """All of them, where `trace` is thinned."""


class StepChange(Record):
    step: Whole
    description: str
    time_us: Whole
    down_links: list[Whole]
    """After the change, as positions in the network's links."""
    impacts: list[Impact]


class Outages(Record):
    """One policy's time out of bound, over the changes that found it within its bound."""

    policy: str
    changes: Whole = 0
    """Those that put it out of bound."""
    unrecovered: Whole = 0
    """Those that left it so. They are in neither time, which the stream's end would set."""
    total_us: Whole = 0
    longest_us: Whole = 0
    longest_step: Whole | None = None


class Score(Record):
    strategy: Strategy
    checks: Whole
    met: Whole
    total_cost: Whole


class Environment(Record):
    versions: dict[str, str]
    machine: str
    kernel: str
    clock: Literal["instruction-count", "machine"]


class Results(Record):
    version: int = FORMAT_VERSION
    status: Status = "running"
    error: str | None = None
    file: str
    started: str
    seconds: float = 0
    campaign: Whole | None
    seed: Whole | None
    routing: Routing
    backend: str | None = None
    environment: Environment | None = None
    """Known once the lab is up, like the backend."""
    checks: list[StepCheck] = []
    changes: list[StepChange] = []
    outages: list[Outages] = []
    comparison: list[Score] = []
    links: list[LinkDelay] = []
    network: NetworkMap

    @property
    def as_expected(self) -> bool:
        return all(check.verdict is check.expected for check in self.checks)

    def to_json(self) -> str:
        return self.model_dump_json(by_alias=True)

    @model_validator(mode="after")
    def _routers_are_known(self) -> Self:
        named = {name for link in self.network.links for name in link.ends}
        named |= {name for check in self.checks for name in check.routers()}
        if unknown := named - {router.name for router in self.network.routers}:
            raise InputError(f"the router {quoted(min(unknown))} is not in network.routers")
        return self
