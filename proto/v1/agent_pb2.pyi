from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AgentMessage(_message.Message):
    __slots__ = ("state", "routes_result", "probe_result")
    STATE_FIELD_NUMBER: _ClassVar[int]
    ROUTES_RESULT_FIELD_NUMBER: _ClassVar[int]
    PROBE_RESULT_FIELD_NUMBER: _ClassVar[int]
    state: RouterState
    routes_result: RoutesResult
    probe_result: ProbeResult
    def __init__(self, state: _Optional[_Union[RouterState, _Mapping]] = ..., routes_result: _Optional[_Union[RoutesResult, _Mapping]] = ..., probe_result: _Optional[_Union[ProbeResult, _Mapping]] = ...) -> None: ...

class ControllerMessage(_message.Message):
    __slots__ = ("set_routes", "probe")
    SET_ROUTES_FIELD_NUMBER: _ClassVar[int]
    PROBE_FIELD_NUMBER: _ClassVar[int]
    set_routes: SetRoutes
    probe: Probe
    def __init__(self, set_routes: _Optional[_Union[SetRoutes, _Mapping]] = ..., probe: _Optional[_Union[Probe, _Mapping]] = ...) -> None: ...

class RouterState(_message.Message):
    __slots__ = ("name", "locator_area", "msd", "end_sid", "decap_sid", "adjacencies", "decap_ipv4_sid", "address", "compresses", "clock")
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
    def __init__(self, name: _Optional[str] = ..., locator_area: _Optional[int] = ..., msd: _Optional[int] = ..., end_sid: _Optional[str] = ..., decap_sid: _Optional[str] = ..., adjacencies: _Optional[_Iterable[_Union[Adjacency, _Mapping]]] = ..., decap_ipv4_sid: _Optional[str] = ..., address: _Optional[str] = ..., compresses: _Optional[bool] = ..., clock: _Optional[_Union[Clock, _Mapping]] = ...) -> None: ...

class Clock(_message.Message):
    __slots__ = ("identity", "error_us")
    IDENTITY_FIELD_NUMBER: _ClassVar[int]
    ERROR_US_FIELD_NUMBER: _ClassVar[int]
    identity: str
    error_us: int
    def __init__(self, identity: _Optional[str] = ..., error_us: _Optional[int] = ...) -> None: ...

class Adjacency(_message.Message):
    __slots__ = ("interface", "address", "neighbor_address", "area", "cost", "end_x_sid", "delay_us", "measured_since_ns")
    INTERFACE_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOR_ADDRESS_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    END_X_SID_FIELD_NUMBER: _ClassVar[int]
    DELAY_US_FIELD_NUMBER: _ClassVar[int]
    MEASURED_SINCE_NS_FIELD_NUMBER: _ClassVar[int]
    interface: str
    address: str
    neighbor_address: str
    area: int
    cost: int
    end_x_sid: str
    delay_us: int
    measured_since_ns: int
    def __init__(self, interface: _Optional[str] = ..., address: _Optional[str] = ..., neighbor_address: _Optional[str] = ..., area: _Optional[int] = ..., cost: _Optional[int] = ..., end_x_sid: _Optional[str] = ..., delay_us: _Optional[int] = ..., measured_since_ns: _Optional[int] = ...) -> None: ...

class SetRoutes(_message.Message):
    __slots__ = ("request_id", "routes")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    routes: _containers.RepeatedCompositeFieldContainer[Route]
    def __init__(self, request_id: _Optional[int] = ..., routes: _Optional[_Iterable[_Union[Route, _Mapping]]] = ...) -> None: ...

class Route(_message.Message):
    __slots__ = ("prefix", "sids", "reduced")
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    REDUCED_FIELD_NUMBER: _ClassVar[int]
    prefix: str
    sids: _containers.RepeatedScalarFieldContainer[str]
    reduced: bool
    def __init__(self, prefix: _Optional[str] = ..., sids: _Optional[_Iterable[str]] = ..., reduced: _Optional[bool] = ...) -> None: ...

class RoutesResult(_message.Message):
    __slots__ = ("request_id", "routes", "errors")
    class ErrorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    routes: _containers.RepeatedCompositeFieldContainer[Route]
    errors: _containers.ScalarMap[str, str]
    def __init__(self, request_id: _Optional[int] = ..., routes: _Optional[_Iterable[_Union[Route, _Mapping]]] = ..., errors: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Probe(_message.Message):
    __slots__ = ("request_id", "sids", "target", "count", "timeout_ms")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_MS_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    sids: _containers.RepeatedScalarFieldContainer[str]
    target: str
    count: int
    timeout_ms: int
    def __init__(self, request_id: _Optional[int] = ..., sids: _Optional[_Iterable[str]] = ..., target: _Optional[str] = ..., count: _Optional[int] = ..., timeout_ms: _Optional[int] = ...) -> None: ...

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
    __slots__ = ("forward_ns", "back_ns")
    FORWARD_NS_FIELD_NUMBER: _ClassVar[int]
    BACK_NS_FIELD_NUMBER: _ClassVar[int]
    forward_ns: int
    back_ns: int
    def __init__(self, forward_ns: _Optional[int] = ..., back_ns: _Optional[int] = ...) -> None: ...
