from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Liveness(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    LIVENESS_UNKNOWN: _ClassVar[Liveness]
    LIVENESS_UP: _ClassVar[Liveness]
    LIVENESS_DOWN: _ClassVar[Liveness]
    LIVENESS_LATE: _ClassVar[Liveness]

class SwitchCause(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SWITCH_CAUSE_UNSPECIFIED: _ClassVar[SwitchCause]
    SWITCH_CAUSE_DOWN: _ClassVar[SwitchCause]
    SWITCH_CAUSE_LATE: _ClassVar[SwitchCause]
    SWITCH_CAUSE_RESTORED: _ClassVar[SwitchCause]

class ProbeKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    PROBE_KIND_SMALL: _ClassVar[ProbeKind]
    PROBE_KIND_FULL_SIZE: _ClassVar[ProbeKind]
    PROBE_KIND_IPV4: _ClassVar[ProbeKind]
LIVENESS_UNKNOWN: Liveness
LIVENESS_UP: Liveness
LIVENESS_DOWN: Liveness
LIVENESS_LATE: Liveness
SWITCH_CAUSE_UNSPECIFIED: SwitchCause
SWITCH_CAUSE_DOWN: SwitchCause
SWITCH_CAUSE_LATE: SwitchCause
SWITCH_CAUSE_RESTORED: SwitchCause
PROBE_KIND_SMALL: ProbeKind
PROBE_KIND_FULL_SIZE: ProbeKind
PROBE_KIND_IPV4: ProbeKind

class AgentMessage(_message.Message):
    __slots__ = ("state", "routes_result", "probe_result", "database", "forwarding", "protection")
    STATE_FIELD_NUMBER: _ClassVar[int]
    ROUTES_RESULT_FIELD_NUMBER: _ClassVar[int]
    PROBE_RESULT_FIELD_NUMBER: _ClassVar[int]
    DATABASE_FIELD_NUMBER: _ClassVar[int]
    FORWARDING_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    state: RouterState
    routes_result: RoutesResult
    probe_result: ProbeResult
    database: IgpDatabase
    forwarding: ForwardingTable
    protection: ProtectionReport
    def __init__(self, state: _Optional[_Union[RouterState, _Mapping]] = ..., routes_result: _Optional[_Union[RoutesResult, _Mapping]] = ..., probe_result: _Optional[_Union[ProbeResult, _Mapping]] = ..., database: _Optional[_Union[IgpDatabase, _Mapping]] = ..., forwarding: _Optional[_Union[ForwardingTable, _Mapping]] = ..., protection: _Optional[_Union[ProtectionReport, _Mapping]] = ...) -> None: ...

class ControllerMessage(_message.Message):
    __slots__ = ("set_routes", "probe", "send_database")
    SET_ROUTES_FIELD_NUMBER: _ClassVar[int]
    PROBE_FIELD_NUMBER: _ClassVar[int]
    SEND_DATABASE_FIELD_NUMBER: _ClassVar[int]
    set_routes: SetRoutes
    probe: Probe
    send_database: SendDatabase
    def __init__(self, set_routes: _Optional[_Union[SetRoutes, _Mapping]] = ..., probe: _Optional[_Union[Probe, _Mapping]] = ..., send_database: _Optional[_Union[SendDatabase, _Mapping]] = ...) -> None: ...

class RouterState(_message.Message):
    __slots__ = ("name", "locator_area", "msd", "end_sid", "decap_sid", "adjacencies", "decap_ipv4_sid", "address", "compresses", "clock", "locator", "igp", "problems", "ipv4_address", "features")
    NAME_FIELD_NUMBER: _ClassVar[int]
    LOCATOR_AREA_FIELD_NUMBER: _ClassVar[int]
    MSD_FIELD_NUMBER: _ClassVar[int]
    END_SID_FIELD_NUMBER: _ClassVar[int]
    DECAP_SID_FIELD_NUMBER: _ClassVar[int]
    ADJACENCIES_FIELD_NUMBER: _ClassVar[int]
    DECAP_IPV4_SID_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    COMPRESSES_FIELD_NUMBER: _ClassVar[int]
    CLOCK_FIELD_NUMBER: _ClassVar[int]
    LOCATOR_FIELD_NUMBER: _ClassVar[int]
    IGP_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    IPV4_ADDRESS_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    name: str
    locator_area: int
    msd: int
    end_sid: str
    decap_sid: str
    adjacencies: _containers.RepeatedCompositeFieldContainer[Adjacency]
    decap_ipv4_sid: str
    address: str
    compresses: bool
    clock: Clock
    locator: str
    igp: IgpRouter
    problems: _containers.RepeatedCompositeFieldContainer[Problem]
    ipv4_address: str
    features: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., locator_area: _Optional[int] = ..., msd: _Optional[int] = ..., end_sid: _Optional[str] = ..., decap_sid: _Optional[str] = ..., adjacencies: _Optional[_Iterable[_Union[Adjacency, _Mapping]]] = ..., decap_ipv4_sid: _Optional[str] = ..., address: _Optional[str] = ..., compresses: _Optional[bool] = ..., clock: _Optional[_Union[Clock, _Mapping]] = ..., locator: _Optional[str] = ..., igp: _Optional[_Union[IgpRouter, _Mapping]] = ..., problems: _Optional[_Iterable[_Union[Problem, _Mapping]]] = ..., ipv4_address: _Optional[str] = ..., features: _Optional[_Iterable[str]] = ...) -> None: ...

class Problem(_message.Message):
    __slots__ = ("kind", "detail", "cure")
    KIND_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    CURE_FIELD_NUMBER: _ClassVar[int]
    kind: str
    detail: str
    cure: str
    def __init__(self, kind: _Optional[str] = ..., detail: _Optional[str] = ..., cure: _Optional[str] = ...) -> None: ...

class IgpRouter(_message.Message):
    __slots__ = ("router_id", "drained", "links", "prefixes", "protocol", "locator", "end_sid", "compresses")
    ROUTER_ID_FIELD_NUMBER: _ClassVar[int]
    DRAINED_FIELD_NUMBER: _ClassVar[int]
    LINKS_FIELD_NUMBER: _ClassVar[int]
    PREFIXES_FIELD_NUMBER: _ClassVar[int]
    PROTOCOL_FIELD_NUMBER: _ClassVar[int]
    LOCATOR_FIELD_NUMBER: _ClassVar[int]
    END_SID_FIELD_NUMBER: _ClassVar[int]
    COMPRESSES_FIELD_NUMBER: _ClassVar[int]
    router_id: str
    drained: bool
    links: _containers.RepeatedCompositeFieldContainer[IgpLink]
    prefixes: _containers.RepeatedScalarFieldContainer[str]
    protocol: str
    locator: str
    end_sid: str
    compresses: bool
    def __init__(self, router_id: _Optional[str] = ..., drained: _Optional[bool] = ..., links: _Optional[_Iterable[_Union[IgpLink, _Mapping]]] = ..., prefixes: _Optional[_Iterable[str]] = ..., protocol: _Optional[str] = ..., locator: _Optional[str] = ..., end_sid: _Optional[str] = ..., compresses: _Optional[bool] = ...) -> None: ...

class IgpLink(_message.Message):
    __slots__ = ("local_id", "remote_id", "neighbor_id", "area", "cost", "interface", "gateways", "mtu", "configured_delay_us", "tags", "srlgs", "level", "advertised_delay_us", "end_x_sid")
    LOCAL_ID_FIELD_NUMBER: _ClassVar[int]
    REMOTE_ID_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOR_ID_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    INTERFACE_FIELD_NUMBER: _ClassVar[int]
    GATEWAYS_FIELD_NUMBER: _ClassVar[int]
    MTU_FIELD_NUMBER: _ClassVar[int]
    CONFIGURED_DELAY_US_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    SRLGS_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    ADVERTISED_DELAY_US_FIELD_NUMBER: _ClassVar[int]
    END_X_SID_FIELD_NUMBER: _ClassVar[int]
    local_id: str
    remote_id: str
    neighbor_id: str
    area: int
    cost: int
    interface: str
    gateways: _containers.RepeatedScalarFieldContainer[str]
    mtu: int
    configured_delay_us: int
    tags: _containers.RepeatedScalarFieldContainer[str]
    srlgs: _containers.RepeatedScalarFieldContainer[str]
    level: int
    advertised_delay_us: int
    end_x_sid: str
    def __init__(self, local_id: _Optional[str] = ..., remote_id: _Optional[str] = ..., neighbor_id: _Optional[str] = ..., area: _Optional[int] = ..., cost: _Optional[int] = ..., interface: _Optional[str] = ..., gateways: _Optional[_Iterable[str]] = ..., mtu: _Optional[int] = ..., configured_delay_us: _Optional[int] = ..., tags: _Optional[_Iterable[str]] = ..., srlgs: _Optional[_Iterable[str]] = ..., level: _Optional[int] = ..., advertised_delay_us: _Optional[int] = ..., end_x_sid: _Optional[str] = ...) -> None: ...

class SendDatabase(_message.Message):
    __slots__ = ("areas",)
    AREAS_FIELD_NUMBER: _ClassVar[int]
    areas: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, areas: _Optional[_Iterable[int]] = ...) -> None: ...

class IgpDatabase(_message.Message):
    __slots__ = ("routers",)
    ROUTERS_FIELD_NUMBER: _ClassVar[int]
    routers: _containers.RepeatedCompositeFieldContainer[IgpRouter]
    def __init__(self, routers: _Optional[_Iterable[_Union[IgpRouter, _Mapping]]] = ...) -> None: ...

class ForwardingTable(_message.Message):
    __slots__ = ("is_whole", "groups", "removed")
    IS_WHOLE_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    is_whole: bool
    groups: _containers.RepeatedCompositeFieldContainer[ForwardingGroup]
    removed: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, is_whole: _Optional[bool] = ..., groups: _Optional[_Iterable[_Union[ForwardingGroup, _Mapping]]] = ..., removed: _Optional[_Iterable[str]] = ...) -> None: ...

class ForwardingGroup(_message.Message):
    __slots__ = ("prefixes", "next_hops")
    PREFIXES_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOPS_FIELD_NUMBER: _ClassVar[int]
    prefixes: _containers.RepeatedScalarFieldContainer[str]
    next_hops: _containers.RepeatedCompositeFieldContainer[NextHop]
    def __init__(self, prefixes: _Optional[_Iterable[str]] = ..., next_hops: _Optional[_Iterable[_Union[NextHop, _Mapping]]] = ...) -> None: ...

class NextHop(_message.Message):
    __slots__ = ("interface", "gateway")
    INTERFACE_FIELD_NUMBER: _ClassVar[int]
    GATEWAY_FIELD_NUMBER: _ClassVar[int]
    interface: str
    gateway: str
    def __init__(self, interface: _Optional[str] = ..., gateway: _Optional[str] = ...) -> None: ...

class Clock(_message.Message):
    __slots__ = ("identity", "error_us")
    IDENTITY_FIELD_NUMBER: _ClassVar[int]
    ERROR_US_FIELD_NUMBER: _ClassVar[int]
    identity: str
    error_us: int
    def __init__(self, identity: _Optional[str] = ..., error_us: _Optional[int] = ...) -> None: ...

class Adjacency(_message.Message):
    __slots__ = ("interface", "address", "neighbor_address", "area", "cost", "end_x_sid", "delay_us", "measured_since_ns", "remote_id", "typical_us", "high_us", "loss", "age_us", "reflector_is_silent")
    INTERFACE_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOR_ADDRESS_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    END_X_SID_FIELD_NUMBER: _ClassVar[int]
    DELAY_US_FIELD_NUMBER: _ClassVar[int]
    MEASURED_SINCE_NS_FIELD_NUMBER: _ClassVar[int]
    REMOTE_ID_FIELD_NUMBER: _ClassVar[int]
    TYPICAL_US_FIELD_NUMBER: _ClassVar[int]
    HIGH_US_FIELD_NUMBER: _ClassVar[int]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    AGE_US_FIELD_NUMBER: _ClassVar[int]
    REFLECTOR_IS_SILENT_FIELD_NUMBER: _ClassVar[int]
    interface: str
    address: str
    neighbor_address: str
    area: int
    cost: int
    end_x_sid: str
    delay_us: int
    measured_since_ns: int
    remote_id: str
    typical_us: int
    high_us: int
    loss: float
    age_us: int
    reflector_is_silent: bool
    def __init__(self, interface: _Optional[str] = ..., address: _Optional[str] = ..., neighbor_address: _Optional[str] = ..., area: _Optional[int] = ..., cost: _Optional[int] = ..., end_x_sid: _Optional[str] = ..., delay_us: _Optional[int] = ..., measured_since_ns: _Optional[int] = ..., remote_id: _Optional[str] = ..., typical_us: _Optional[int] = ..., high_us: _Optional[int] = ..., loss: _Optional[float] = ..., age_us: _Optional[int] = ..., reflector_is_silent: _Optional[bool] = ...) -> None: ...

class SetRoutes(_message.Message):
    __slots__ = ("request_id", "routes", "protections")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    PROTECTIONS_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    routes: _containers.RepeatedCompositeFieldContainer[Route]
    protections: _containers.RepeatedCompositeFieldContainer[Protection]
    def __init__(self, request_id: _Optional[int] = ..., routes: _Optional[_Iterable[_Union[Route, _Mapping]]] = ..., protections: _Optional[_Iterable[_Union[Protection, _Mapping]]] = ...) -> None: ...

class Route(_message.Message):
    __slots__ = ("prefix", "sids", "reduced", "mtu", "protection")
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    REDUCED_FIELD_NUMBER: _ClassVar[int]
    MTU_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    prefix: str
    sids: _containers.RepeatedScalarFieldContainer[str]
    reduced: bool
    mtu: int
    protection: str
    def __init__(self, prefix: _Optional[str] = ..., sids: _Optional[_Iterable[str]] = ..., reduced: _Optional[bool] = ..., mtu: _Optional[int] = ..., protection: _Optional[str] = ...) -> None: ...

class Protection(_message.Message):
    __slots__ = ("name", "target", "max_delay_us", "interval_us", "first", "standby")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    MAX_DELAY_US_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_US_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    STANDBY_FIELD_NUMBER: _ClassVar[int]
    name: str
    target: str
    max_delay_us: int
    interval_us: int
    first: ProtectedList
    standby: ProtectedList
    def __init__(self, name: _Optional[str] = ..., target: _Optional[str] = ..., max_delay_us: _Optional[int] = ..., interval_us: _Optional[int] = ..., first: _Optional[_Union[ProtectedList, _Mapping]] = ..., standby: _Optional[_Union[ProtectedList, _Mapping]] = ...) -> None: ...

class ProtectedList(_message.Message):
    __slots__ = ("sids", "ipv4_sids", "reduced", "return_sids", "return_delay_us")
    SIDS_FIELD_NUMBER: _ClassVar[int]
    IPV4_SIDS_FIELD_NUMBER: _ClassVar[int]
    REDUCED_FIELD_NUMBER: _ClassVar[int]
    RETURN_SIDS_FIELD_NUMBER: _ClassVar[int]
    RETURN_DELAY_US_FIELD_NUMBER: _ClassVar[int]
    sids: _containers.RepeatedScalarFieldContainer[str]
    ipv4_sids: _containers.RepeatedScalarFieldContainer[str]
    reduced: bool
    return_sids: _containers.RepeatedScalarFieldContainer[str]
    return_delay_us: int
    def __init__(self, sids: _Optional[_Iterable[str]] = ..., ipv4_sids: _Optional[_Iterable[str]] = ..., reduced: _Optional[bool] = ..., return_sids: _Optional[_Iterable[str]] = ..., return_delay_us: _Optional[int] = ...) -> None: ...

class ProtectionReport(_message.Message):
    __slots__ = ("protections",)
    PROTECTIONS_FIELD_NUMBER: _ClassVar[int]
    protections: _containers.RepeatedCompositeFieldContainer[ProtectionState]
    def __init__(self, protections: _Optional[_Iterable[_Union[ProtectionState, _Mapping]]] = ...) -> None: ...

class ProtectionState(_message.Message):
    __slots__ = ("name", "first", "standby", "standby_is_active", "is_within_budget", "interval_us", "switch_count", "switches")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    STANDBY_FIELD_NUMBER: _ClassVar[int]
    STANDBY_IS_ACTIVE_FIELD_NUMBER: _ClassVar[int]
    IS_WITHIN_BUDGET_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_US_FIELD_NUMBER: _ClassVar[int]
    SWITCH_COUNT_FIELD_NUMBER: _ClassVar[int]
    SWITCHES_FIELD_NUMBER: _ClassVar[int]
    name: str
    first: ListState
    standby: ListState
    standby_is_active: bool
    is_within_budget: bool
    interval_us: int
    switch_count: int
    switches: _containers.RepeatedCompositeFieldContainer[ListSwitch]
    def __init__(self, name: _Optional[str] = ..., first: _Optional[_Union[ListState, _Mapping]] = ..., standby: _Optional[_Union[ListState, _Mapping]] = ..., standby_is_active: _Optional[bool] = ..., is_within_budget: _Optional[bool] = ..., interval_us: _Optional[int] = ..., switch_count: _Optional[int] = ..., switches: _Optional[_Iterable[_Union[ListSwitch, _Mapping]]] = ...) -> None: ...

class ListState(_message.Message):
    __slots__ = ("sids", "liveness")
    SIDS_FIELD_NUMBER: _ClassVar[int]
    LIVENESS_FIELD_NUMBER: _ClassVar[int]
    sids: _containers.RepeatedScalarFieldContainer[str]
    liveness: Liveness
    def __init__(self, sids: _Optional[_Iterable[str]] = ..., liveness: _Optional[_Union[Liveness, str]] = ...) -> None: ...

class ListSwitch(_message.Message):
    __slots__ = ("time_ns", "cause", "sids", "to_standby")
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    TO_STANDBY_FIELD_NUMBER: _ClassVar[int]
    time_ns: int
    cause: SwitchCause
    sids: _containers.RepeatedScalarFieldContainer[str]
    to_standby: bool
    def __init__(self, time_ns: _Optional[int] = ..., cause: _Optional[_Union[SwitchCause, str]] = ..., sids: _Optional[_Iterable[str]] = ..., to_standby: _Optional[bool] = ...) -> None: ...

class RoutesResult(_message.Message):
    __slots__ = ("request_id", "routes", "errors", "unsteered")
    class ErrorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class UnsteeredEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    UNSTEERED_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    routes: _containers.RepeatedCompositeFieldContainer[Route]
    errors: _containers.ScalarMap[str, str]
    unsteered: _containers.ScalarMap[str, str]
    def __init__(self, request_id: _Optional[int] = ..., routes: _Optional[_Iterable[_Union[Route, _Mapping]]] = ..., errors: _Optional[_Mapping[str, str]] = ..., unsteered: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Probe(_message.Message):
    __slots__ = ("request_id", "sids", "target", "count", "timeout_ms", "return_sids", "reduced", "full_size_count", "full_size", "ipv4_count", "ipv4_sids", "ipv4_source", "ipv4_target")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_MS_FIELD_NUMBER: _ClassVar[int]
    RETURN_SIDS_FIELD_NUMBER: _ClassVar[int]
    REDUCED_FIELD_NUMBER: _ClassVar[int]
    FULL_SIZE_COUNT_FIELD_NUMBER: _ClassVar[int]
    FULL_SIZE_FIELD_NUMBER: _ClassVar[int]
    IPV4_COUNT_FIELD_NUMBER: _ClassVar[int]
    IPV4_SIDS_FIELD_NUMBER: _ClassVar[int]
    IPV4_SOURCE_FIELD_NUMBER: _ClassVar[int]
    IPV4_TARGET_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    sids: _containers.RepeatedScalarFieldContainer[str]
    target: str
    count: int
    timeout_ms: int
    return_sids: _containers.RepeatedScalarFieldContainer[str]
    reduced: bool
    full_size_count: int
    full_size: int
    ipv4_count: int
    ipv4_sids: _containers.RepeatedScalarFieldContainer[str]
    ipv4_source: str
    ipv4_target: str
    def __init__(self, request_id: _Optional[int] = ..., sids: _Optional[_Iterable[str]] = ..., target: _Optional[str] = ..., count: _Optional[int] = ..., timeout_ms: _Optional[int] = ..., return_sids: _Optional[_Iterable[str]] = ..., reduced: _Optional[bool] = ..., full_size_count: _Optional[int] = ..., full_size: _Optional[int] = ..., ipv4_count: _Optional[int] = ..., ipv4_sids: _Optional[_Iterable[str]] = ..., ipv4_source: _Optional[str] = ..., ipv4_target: _Optional[str] = ...) -> None: ...

class ProbeResult(_message.Message):
    __slots__ = ("request_id", "samples", "error")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    samples: _containers.RepeatedCompositeFieldContainer[ProbeSample]
    error: str
    def __init__(self, request_id: _Optional[int] = ..., samples: _Optional[_Iterable[_Union[ProbeSample, _Mapping]]] = ..., error: _Optional[str] = ...) -> None: ...

class ProbeSample(_message.Message):
    __slots__ = ("forward_ns", "back_ns", "kind")
    FORWARD_NS_FIELD_NUMBER: _ClassVar[int]
    BACK_NS_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    forward_ns: int
    back_ns: int
    kind: ProbeKind
    def __init__(self, forward_ns: _Optional[int] = ..., back_ns: _Optional[int] = ..., kind: _Optional[_Union[ProbeKind, str]] = ...) -> None: ...
