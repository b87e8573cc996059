from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Policy(_message.Message):
    __slots__ = ("name", "head_end", "endpoint", "max_delay_us", "prefixes", "color", "max_cost", "max_segments", "minimize", "margin_us", "fallback", "compress", "reduced", "mtu", "max_loss_percent", "avoid", "protect", "liveness_interval_us")
    NAME_FIELD_NUMBER: _ClassVar[int]
    HEAD_END_FIELD_NUMBER: _ClassVar[int]
    ENDPOINT_FIELD_NUMBER: _ClassVar[int]
    MAX_DELAY_US_FIELD_NUMBER: _ClassVar[int]
    PREFIXES_FIELD_NUMBER: _ClassVar[int]
    COLOR_FIELD_NUMBER: _ClassVar[int]
    MAX_COST_FIELD_NUMBER: _ClassVar[int]
    MAX_SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    MINIMIZE_FIELD_NUMBER: _ClassVar[int]
    MARGIN_US_FIELD_NUMBER: _ClassVar[int]
    FALLBACK_FIELD_NUMBER: _ClassVar[int]
    COMPRESS_FIELD_NUMBER: _ClassVar[int]
    REDUCED_FIELD_NUMBER: _ClassVar[int]
    MTU_FIELD_NUMBER: _ClassVar[int]
    MAX_LOSS_PERCENT_FIELD_NUMBER: _ClassVar[int]
    AVOID_FIELD_NUMBER: _ClassVar[int]
    PROTECT_FIELD_NUMBER: _ClassVar[int]
    LIVENESS_INTERVAL_US_FIELD_NUMBER: _ClassVar[int]
    name: str
    head_end: str
    endpoint: str
    max_delay_us: int
    prefixes: _containers.RepeatedScalarFieldContainer[str]
    color: int
    max_cost: int
    max_segments: int
    minimize: str
    margin_us: int
    fallback: str
    compress: bool
    reduced: bool
    mtu: int
    max_loss_percent: float
    avoid: Avoid
    protect: bool
    liveness_interval_us: int
    def __init__(self, name: _Optional[str] = ..., head_end: _Optional[str] = ..., endpoint: _Optional[str] = ..., max_delay_us: _Optional[int] = ..., prefixes: _Optional[_Iterable[str]] = ..., color: _Optional[int] = ..., max_cost: _Optional[int] = ..., max_segments: _Optional[int] = ..., minimize: _Optional[str] = ..., margin_us: _Optional[int] = ..., fallback: _Optional[str] = ..., compress: _Optional[bool] = ..., reduced: _Optional[bool] = ..., mtu: _Optional[int] = ..., max_loss_percent: _Optional[float] = ..., avoid: _Optional[_Union[Avoid, _Mapping]] = ..., protect: _Optional[bool] = ..., liveness_interval_us: _Optional[int] = ...) -> None: ...

class Avoid(_message.Message):
    __slots__ = ("routers", "links", "tags")
    ROUTERS_FIELD_NUMBER: _ClassVar[int]
    LINKS_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    routers: _containers.RepeatedScalarFieldContainer[str]
    links: _containers.RepeatedCompositeFieldContainer[RouterPair]
    tags: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, routers: _Optional[_Iterable[str]] = ..., links: _Optional[_Iterable[_Union[RouterPair, _Mapping]]] = ..., tags: _Optional[_Iterable[str]] = ...) -> None: ...

class RouterPair(_message.Message):
    __slots__ = ("ends",)
    ENDS_FIELD_NUMBER: _ClassVar[int]
    ends: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, ends: _Optional[_Iterable[str]] = ...) -> None: ...

class ApplyPoliciesRequest(_message.Message):
    __slots__ = ("policies", "only_new", "prune", "allow_unknown_routers")
    POLICIES_FIELD_NUMBER: _ClassVar[int]
    ONLY_NEW_FIELD_NUMBER: _ClassVar[int]
    PRUNE_FIELD_NUMBER: _ClassVar[int]
    ALLOW_UNKNOWN_ROUTERS_FIELD_NUMBER: _ClassVar[int]
    policies: _containers.RepeatedCompositeFieldContainer[Policy]
    only_new: bool
    prune: bool
    allow_unknown_routers: bool
    def __init__(self, policies: _Optional[_Iterable[_Union[Policy, _Mapping]]] = ..., only_new: _Optional[bool] = ..., prune: _Optional[bool] = ..., allow_unknown_routers: _Optional[bool] = ...) -> None: ...

class Changes(_message.Message):
    __slots__ = ("added", "changed", "unchanged", "removed")
    ADDED_FIELD_NUMBER: _ClassVar[int]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    UNCHANGED_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    added: _containers.RepeatedScalarFieldContainer[str]
    changed: _containers.RepeatedScalarFieldContainer[str]
    unchanged: _containers.RepeatedScalarFieldContainer[str]
    removed: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, added: _Optional[_Iterable[str]] = ..., changed: _Optional[_Iterable[str]] = ..., unchanged: _Optional[_Iterable[str]] = ..., removed: _Optional[_Iterable[str]] = ...) -> None: ...

class DrainResult(_message.Message):
    __slots__ = ("changed", "unchanged", "moved", "infeasible", "remaining")
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    UNCHANGED_FIELD_NUMBER: _ClassVar[int]
    MOVED_FIELD_NUMBER: _ClassVar[int]
    INFEASIBLE_FIELD_NUMBER: _ClassVar[int]
    REMAINING_FIELD_NUMBER: _ClassVar[int]
    changed: _containers.RepeatedScalarFieldContainer[str]
    unchanged: _containers.RepeatedScalarFieldContainer[str]
    moved: _containers.RepeatedScalarFieldContainer[str]
    infeasible: _containers.RepeatedScalarFieldContainer[str]
    remaining: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: _Optional[_Iterable[str]] = ..., unchanged: _Optional[_Iterable[str]] = ..., moved: _Optional[_Iterable[str]] = ..., infeasible: _Optional[_Iterable[str]] = ..., remaining: _Optional[_Iterable[str]] = ...) -> None: ...

class Selection(_message.Message):
    __slots__ = ("names",)
    NAMES_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, names: _Optional[_Iterable[str]] = ...) -> None: ...

class WaitForPoliciesRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class WaitForPoliciesResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class PolicyStatus(_message.Message):
    __slots__ = ("policy", "state", "detail", "path", "check", "pinned", "since_ns", "protection")
    POLICY_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    PATH_FIELD_NUMBER: _ClassVar[int]
    CHECK_FIELD_NUMBER: _ClassVar[int]
    PINNED_FIELD_NUMBER: _ClassVar[int]
    SINCE_NS_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    policy: Policy
    state: str
    detail: str
    path: SegmentList
    check: Check
    pinned: bool
    since_ns: int
    protection: ProtectionStatus
    def __init__(self, policy: _Optional[_Union[Policy, _Mapping]] = ..., state: _Optional[str] = ..., detail: _Optional[str] = ..., path: _Optional[_Union[SegmentList, _Mapping]] = ..., check: _Optional[_Union[Check, _Mapping]] = ..., pinned: _Optional[bool] = ..., since_ns: _Optional[int] = ..., protection: _Optional[_Union[ProtectionStatus, _Mapping]] = ...) -> None: ...

class ProtectionStatus(_message.Message):
    __slots__ = ("state", "detail", "first", "standby", "standby_is_active", "first_liveness", "standby_liveness", "switch_count", "switches")
    STATE_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    STANDBY_FIELD_NUMBER: _ClassVar[int]
    STANDBY_IS_ACTIVE_FIELD_NUMBER: _ClassVar[int]
    FIRST_LIVENESS_FIELD_NUMBER: _ClassVar[int]
    STANDBY_LIVENESS_FIELD_NUMBER: _ClassVar[int]
    SWITCH_COUNT_FIELD_NUMBER: _ClassVar[int]
    SWITCHES_FIELD_NUMBER: _ClassVar[int]
    state: str
    detail: str
    first: SegmentList
    standby: SegmentList
    standby_is_active: bool
    first_liveness: str
    standby_liveness: str
    switch_count: int
    switches: _containers.RepeatedCompositeFieldContainer[Switch]
    def __init__(self, state: _Optional[str] = ..., detail: _Optional[str] = ..., first: _Optional[_Union[SegmentList, _Mapping]] = ..., standby: _Optional[_Union[SegmentList, _Mapping]] = ..., standby_is_active: _Optional[bool] = ..., first_liveness: _Optional[str] = ..., standby_liveness: _Optional[str] = ..., switch_count: _Optional[int] = ..., switches: _Optional[_Iterable[_Union[Switch, _Mapping]]] = ...) -> None: ...

class Switch(_message.Message):
    __slots__ = ("time_ns", "to_standby", "cause", "sids")
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    TO_STANDBY_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    time_ns: int
    to_standby: bool
    cause: str
    sids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, time_ns: _Optional[int] = ..., to_standby: _Optional[bool] = ..., cause: _Optional[str] = ..., sids: _Optional[_Iterable[str]] = ...) -> None: ...

class Move(_message.Message):
    __slots__ = ("time_ns", "cause", "result")
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    time_ns: int
    cause: str
    result: str
    def __init__(self, time_ns: _Optional[int] = ..., cause: _Optional[str] = ..., result: _Optional[str] = ...) -> None: ...

class SegmentList(_message.Message):
    __slots__ = ("delay_us", "cost", "segments", "sids", "hops")
    DELAY_US_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    HOPS_FIELD_NUMBER: _ClassVar[int]
    delay_us: int
    cost: int
    segments: _containers.RepeatedCompositeFieldContainer[Segment]
    sids: _containers.RepeatedScalarFieldContainer[str]
    hops: _containers.RepeatedCompositeFieldContainer[Hop]
    def __init__(self, delay_us: _Optional[int] = ..., cost: _Optional[int] = ..., segments: _Optional[_Iterable[_Union[Segment, _Mapping]]] = ..., sids: _Optional[_Iterable[str]] = ..., hops: _Optional[_Iterable[_Union[Hop, _Mapping]]] = ...) -> None: ...

class Hop(_message.Message):
    __slots__ = ("to",)
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    to: str
    def __init__(self, to: _Optional[str] = ..., **kwargs) -> None: ...

class Segment(_message.Message):
    __slots__ = ("type", "to", "delay_us", "cost")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    DELAY_US_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    type: str
    to: str
    delay_us: int
    cost: int
    def __init__(self, type: _Optional[str] = ..., to: _Optional[str] = ..., delay_us: _Optional[int] = ..., cost: _Optional[int] = ..., **kwargs) -> None: ...

class ExplainPolicyRequest(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class Explanation(_message.Message):
    __slots__ = ("status", "alternatives", "igp", "error_us", "lowest_delay_us", "moves")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    ALTERNATIVES_FIELD_NUMBER: _ClassVar[int]
    IGP_FIELD_NUMBER: _ClassVar[int]
    ERROR_US_FIELD_NUMBER: _ClassVar[int]
    LOWEST_DELAY_US_FIELD_NUMBER: _ClassVar[int]
    MOVES_FIELD_NUMBER: _ClassVar[int]
    status: PolicyStatus
    alternatives: _containers.RepeatedCompositeFieldContainer[Alternative]
    igp: SegmentList
    error_us: int
    lowest_delay_us: int
    moves: _containers.RepeatedCompositeFieldContainer[Move]
    def __init__(self, status: _Optional[_Union[PolicyStatus, _Mapping]] = ..., alternatives: _Optional[_Iterable[_Union[Alternative, _Mapping]]] = ..., igp: _Optional[_Union[SegmentList, _Mapping]] = ..., error_us: _Optional[int] = ..., lowest_delay_us: _Optional[int] = ..., moves: _Optional[_Iterable[_Union[Move, _Mapping]]] = ...) -> None: ...

class Alternative(_message.Message):
    __slots__ = ("path", "chosen", "reason")
    PATH_FIELD_NUMBER: _ClassVar[int]
    CHOSEN_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    path: SegmentList
    chosen: bool
    reason: str
    def __init__(self, path: _Optional[_Union[SegmentList, _Mapping]] = ..., chosen: _Optional[bool] = ..., reason: _Optional[str] = ...) -> None: ...

class Check(_message.Message):
    __slots__ = ("policy", "source", "destination", "max_delay_us", "predicted_delay_us", "cost", "sids", "verdict", "detail", "measured", "clock", "clock_error_us", "time_ns")
    POLICY_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    MAX_DELAY_US_FIELD_NUMBER: _ClassVar[int]
    PREDICTED_DELAY_US_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    CLOCK_FIELD_NUMBER: _ClassVar[int]
    CLOCK_ERROR_US_FIELD_NUMBER: _ClassVar[int]
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    policy: str
    source: str
    destination: str
    max_delay_us: int
    predicted_delay_us: int
    cost: int
    sids: _containers.RepeatedScalarFieldContainer[str]
    verdict: str
    detail: str
    measured: Measured
    clock: str
    clock_error_us: int
    time_ns: int
    def __init__(self, policy: _Optional[str] = ..., source: _Optional[str] = ..., destination: _Optional[str] = ..., max_delay_us: _Optional[int] = ..., predicted_delay_us: _Optional[int] = ..., cost: _Optional[int] = ..., sids: _Optional[_Iterable[str]] = ..., verdict: _Optional[str] = ..., detail: _Optional[str] = ..., measured: _Optional[_Union[Measured, _Mapping]] = ..., clock: _Optional[str] = ..., clock_error_us: _Optional[int] = ..., time_ns: _Optional[int] = ...) -> None: ...

class Measured(_message.Message):
    __slots__ = ("min_us", "median_us", "max_us", "sent", "received", "round_trip_us")
    MIN_US_FIELD_NUMBER: _ClassVar[int]
    MEDIAN_US_FIELD_NUMBER: _ClassVar[int]
    MAX_US_FIELD_NUMBER: _ClassVar[int]
    SENT_FIELD_NUMBER: _ClassVar[int]
    RECEIVED_FIELD_NUMBER: _ClassVar[int]
    ROUND_TRIP_US_FIELD_NUMBER: _ClassVar[int]
    min_us: int
    median_us: int
    max_us: int
    sent: int
    received: int
    round_trip_us: int
    def __init__(self, min_us: _Optional[int] = ..., median_us: _Optional[int] = ..., max_us: _Optional[int] = ..., sent: _Optional[int] = ..., received: _Optional[int] = ..., round_trip_us: _Optional[int] = ...) -> None: ...

class ListRoutersRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class RouterStatus(_message.Message):
    __slots__ = ("name", "stale", "address", "msd", "compresses", "links", "has_no_agent", "drained", "problems", "drained_by_operator", "end_sid", "doubt", "router_id", "locator_area")
    NAME_FIELD_NUMBER: _ClassVar[int]
    STALE_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    MSD_FIELD_NUMBER: _ClassVar[int]
    COMPRESSES_FIELD_NUMBER: _ClassVar[int]
    LINKS_FIELD_NUMBER: _ClassVar[int]
    HAS_NO_AGENT_FIELD_NUMBER: _ClassVar[int]
    DRAINED_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    DRAINED_BY_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    END_SID_FIELD_NUMBER: _ClassVar[int]
    DOUBT_FIELD_NUMBER: _ClassVar[int]
    ROUTER_ID_FIELD_NUMBER: _ClassVar[int]
    LOCATOR_AREA_FIELD_NUMBER: _ClassVar[int]
    name: str
    stale: bool
    address: str
    msd: int
    compresses: bool
    links: _containers.RepeatedCompositeFieldContainer[LinkStatus]
    has_no_agent: bool
    drained: bool
    problems: _containers.RepeatedScalarFieldContainer[str]
    drained_by_operator: bool
    end_sid: str
    doubt: str
    router_id: str
    locator_area: int
    def __init__(self, name: _Optional[str] = ..., stale: _Optional[bool] = ..., address: _Optional[str] = ..., msd: _Optional[int] = ..., compresses: _Optional[bool] = ..., links: _Optional[_Iterable[_Union[LinkStatus, _Mapping]]] = ..., has_no_agent: _Optional[bool] = ..., drained: _Optional[bool] = ..., problems: _Optional[_Iterable[str]] = ..., drained_by_operator: _Optional[bool] = ..., end_sid: _Optional[str] = ..., doubt: _Optional[str] = ..., router_id: _Optional[str] = ..., locator_area: _Optional[int] = ...) -> None: ...

class LinkStatus(_message.Message):
    __slots__ = ("interface", "neighbor", "area", "cost", "delay_us", "measured_since_ns", "least_us", "typical_us", "loss_percent", "age_us", "mtu", "tags", "srlgs", "delay_source", "level", "end_x_sid", "local_id", "remote_id")
    INTERFACE_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOR_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    DELAY_US_FIELD_NUMBER: _ClassVar[int]
    MEASURED_SINCE_NS_FIELD_NUMBER: _ClassVar[int]
    LEAST_US_FIELD_NUMBER: _ClassVar[int]
    TYPICAL_US_FIELD_NUMBER: _ClassVar[int]
    LOSS_PERCENT_FIELD_NUMBER: _ClassVar[int]
    AGE_US_FIELD_NUMBER: _ClassVar[int]
    MTU_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    SRLGS_FIELD_NUMBER: _ClassVar[int]
    DELAY_SOURCE_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    END_X_SID_FIELD_NUMBER: _ClassVar[int]
    LOCAL_ID_FIELD_NUMBER: _ClassVar[int]
    REMOTE_ID_FIELD_NUMBER: _ClassVar[int]
    interface: str
    neighbor: str
    area: int
    cost: int
    delay_us: int
    measured_since_ns: int
    least_us: int
    typical_us: int
    loss_percent: float
    age_us: int
    mtu: int
    tags: _containers.RepeatedScalarFieldContainer[str]
    srlgs: _containers.RepeatedScalarFieldContainer[str]
    delay_source: str
    level: int
    end_x_sid: str
    local_id: str
    remote_id: str
    def __init__(self, interface: _Optional[str] = ..., neighbor: _Optional[str] = ..., area: _Optional[int] = ..., cost: _Optional[int] = ..., delay_us: _Optional[int] = ..., measured_since_ns: _Optional[int] = ..., least_us: _Optional[int] = ..., typical_us: _Optional[int] = ..., loss_percent: _Optional[float] = ..., age_us: _Optional[int] = ..., mtu: _Optional[int] = ..., tags: _Optional[_Iterable[str]] = ..., srlgs: _Optional[_Iterable[str]] = ..., delay_source: _Optional[str] = ..., level: _Optional[int] = ..., end_x_sid: _Optional[str] = ..., local_id: _Optional[str] = ..., remote_id: _Optional[str] = ...) -> None: ...

class WatchEventsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Event(_message.Message):
    __slots__ = ("time_ns", "kind", "subject", "detail")
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    time_ns: int
    kind: str
    subject: str
    detail: str
    def __init__(self, time_ns: _Optional[int] = ..., kind: _Optional[str] = ..., subject: _Optional[str] = ..., detail: _Optional[str] = ...) -> None: ...
