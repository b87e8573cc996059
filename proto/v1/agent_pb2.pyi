from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AgentMessage(_message.Message):
    __slots__ = ("state", "routes_result")
    STATE_FIELD_NUMBER: _ClassVar[int]
    ROUTES_RESULT_FIELD_NUMBER: _ClassVar[int]
    state: RouterState
    routes_result: RoutesResult
    def __init__(self, state: _Optional[_Union[RouterState, _Mapping]] = ..., routes_result: _Optional[_Union[RoutesResult, _Mapping]] = ...) -> None: ...

class ControllerMessage(_message.Message):
    __slots__ = ("set_routes",)
    SET_ROUTES_FIELD_NUMBER: _ClassVar[int]
    set_routes: SetRoutes
    def __init__(self, set_routes: _Optional[_Union[SetRoutes, _Mapping]] = ...) -> None: ...

class RouterState(_message.Message):
    __slots__ = ("name", "locator_area", "msd", "end_sid", "decap_sid", "adjacencies")
    NAME_FIELD_NUMBER: _ClassVar[int]
    LOCATOR_AREA_FIELD_NUMBER: _ClassVar[int]
    MSD_FIELD_NUMBER: _ClassVar[int]
    END_SID_FIELD_NUMBER: _ClassVar[int]
    DECAP_SID_FIELD_NUMBER: _ClassVar[int]
    ADJACENCIES_FIELD_NUMBER: _ClassVar[int]
    name: str
    locator_area: int
    msd: int
    end_sid: str
    decap_sid: str
    adjacencies: _containers.RepeatedCompositeFieldContainer[Adjacency]
    def __init__(self, name: _Optional[str] = ..., locator_area: _Optional[int] = ..., msd: _Optional[int] = ..., end_sid: _Optional[str] = ..., decap_sid: _Optional[str] = ..., adjacencies: _Optional[_Iterable[_Union[Adjacency, _Mapping]]] = ...) -> None: ...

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
    __slots__ = ("prefix", "sids")
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    SIDS_FIELD_NUMBER: _ClassVar[int]
    prefix: str
    sids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, prefix: _Optional[str] = ..., sids: _Optional[_Iterable[str]] = ...) -> None: ...

class RoutesResult(_message.Message):
    __slots__ = ("request_id", "routes", "error")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    routes: _containers.RepeatedCompositeFieldContainer[Route]
    error: str
    def __init__(self, request_id: _Optional[int] = ..., routes: _Optional[_Iterable[_Union[Route, _Mapping]]] = ..., error: _Optional[str] = ...) -> None: ...
