"""What a controller must not forget, in SQLite: policies, pins, drains and routers' records."""

import fcntl
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from pace6.errors import ControllerError, InputError
from pace6.policy import Avoid, Policy, checked

from ..proto.v1.agent_pb2 import RouterState
from ..srv6.sids import AdjacencySid, RouterSids
from . import paths
from .candidate_path import CandidatePath, Protection
from .lsdb import Adjacency, RouterRecord
from .southbound.messages import read_report

SCHEMA_VERSION = 3

_APPLICATION_ID = int.from_bytes(b"pac6")
_POLICIES = "CREATE TABLE policies (name TEXT PRIMARY KEY, json TEXT NOT NULL)"
_SINCE_VERSION_3 = (
    "CREATE TABLE drains (router TEXT PRIMARY KEY)",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)
_SINCE_VERSION_2 = (
    "CREATE TABLE pins (policy TEXT PRIMARY KEY, json TEXT NOT NULL)",
    "CREATE TABLE routers (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    *_SINCE_VERSION_3,
)
_DAMAGE = (sqlite3.Error, ValueError, TypeError, AttributeError, LookupError, DecodeError)


class Stored(NamedTuple):
    policies: list[Policy]
    pins: dict[str, CandidatePath | None]
    routers: list[RouterRecord]
    drained: frozenset[str]


class Store:
    """Each write is on the disk when it returns. Use it from one thread at a time."""

    def __init__(self, file: Path | None) -> None:
        """With no file it lasts as long as the process. An older schema is migrated."""
        self._name = file or ":memory:"
        with ExitStack() as stack:
            if file:
                stack.callback(os.close, _lock(file))
            try:
                database = sqlite3.connect(self._name, check_same_thread=False)
                self._database = stack.enter_context(closing(database))
                self._prepare_schema()
                database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
            except sqlite3.Error as error:
                raise InputError(f"{file}: {error}") from None
            self.close = stack.pop_all().close

    def load(self) -> Stored:
        with self._reading():
            pins = self._database.execute("SELECT policy, json FROM pins")
            routers = self._database.execute("SELECT json FROM routers")
            return Stored(
                self._policies(),
                {name: _candidate_of(json.loads(text)) for name, text in pins},
                [_record_of(json.loads(text)) for (text,) in routers],
                frozenset(name for (name,) in self._database.execute("SELECT router FROM drains")),
            )

    def write_policies(self, changes: Mapping[str, Policy | None]) -> None:
        """None removes a policy. A policy that changes loses its pin."""
        rows = ((name, json.dumps(asdict(policy))) for name, policy in changes.items() if policy)
        with self._transaction() as database:
            database.executemany("DELETE FROM pins WHERE policy = ?", zip(changes))
            database.executemany("DELETE FROM policies WHERE name = ?", zip(changes))
            database.executemany("INSERT INTO policies VALUES (?, ?)", rows)

    def write_pins(self, pins: Mapping[str, CandidatePath | None]) -> None:
        rows = ((name, json.dumps(_fields(pin))) for name, pin in pins.items())
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO pins VALUES (?, ?)", rows)

    def remove_pins(self, names: Iterable[str]) -> None:
        with self._transaction() as database:
            database.executemany("DELETE FROM pins WHERE policy = ?", zip(names))

    def write_drains(self, routers: Iterable[str]) -> None:
        """In place of all."""
        with self._transaction() as database:
            database.execute("DELETE FROM drains")
            database.executemany("INSERT INTO drains VALUES (?)", zip(routers))

    def write_routers(self, records: Mapping[str, RouterRecord | None]) -> None:
        """None removes a router."""
        with self._transaction() as database:
            database.executemany("DELETE FROM routers WHERE name = ?", zip(records))
            self._insert_routers(filter(None, records.values()))

    def _insert_routers(self, records: Iterable[RouterRecord]) -> None:
        rows = ((record.name, json.dumps(_fields(record))) for record in records)
        self._database.executemany("INSERT OR REPLACE INTO routers VALUES (?, ?)", rows)

    def _policies(self) -> list[Policy]:
        rows = self._database.execute("SELECT json FROM policies ORDER BY name")
        return [_policy_of(json.loads(text)) for (text,) in rows]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise InputError(f"{self._name} is damaged: {error}") from None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database:
                # Python would begin none before a statement that changes the schema.
                self._database.execute("BEGIN")
                yield self._database
        except sqlite3.Error as error:
            raise ControllerError(f"cannot write to {self._name}: {error}") from None

    def _prepare_schema(self) -> None:
        owner, version, tables = (
            self._database.execute(question).fetchone()[0]
            for question in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if not (owner or version or tables):
            self._change_schema(_POLICIES, ())
        elif owner != _APPLICATION_ID:
            raise InputError(f"{self._name} is another program's database")
        elif version == 1:
            self._migrate_version_1()
        elif version == 2:
            with self._transaction() as database:
                for statement in _SINCE_VERSION_3:
                    database.execute(statement)
        elif version != SCHEMA_VERSION:
            raise InputError(
                f"{self._name} has schema version {version}, and this pace6 reads "
                f"{SCHEMA_VERSION}: upgrade pace6"
            )

    def _migrate_version_1(self) -> None:
        """It had no pins, and kept each router as its agent's message."""
        with self._reading():
            self._policies()  # A damaged file must stay as it is.
            rows = self._database.execute("SELECT router_state FROM routers")
            records = [read_report(RouterState.FromString(state)).record for (state,) in rows]
        self._change_schema("DROP TABLE routers", records)

    def _change_schema(self, first_statement: str, records: Iterable[RouterRecord]) -> None:
        with self._transaction() as database:
            for statement in (first_statement, *_SINCE_VERSION_2):
                database.execute(statement)
            self._insert_routers(records)


def _fields(value: Any) -> Any:
    """Records by their fields' names, so that a later version can add some."""
    if hasattr(value, "_asdict"):
        return {name: _fields(field) for name, field in value._asdict().items()}
    if isinstance(value, paths.Path):
        return list(map(astuple, value.segments))
    return list(map(_fields, value)) if isinstance(value, tuple) else value


def _policy_of(fields: dict[str, Any]) -> Policy:
    return checked(Policy(**fields | {"avoid": Avoid(**fields.get("avoid", {}))}))


def _record_of(fields: dict[str, Any]) -> RouterRecord:
    def adjacency_of(entry: dict[str, Any]) -> Adjacency:
        sid = entry["sid"] and AdjacencySid(**entry["sid"])
        lists = {key: tuple(value) for key, value in entry.items() if isinstance(value, list)}
        return Adjacency(**entry)._replace(sid=sid, **lists)

    return RouterRecord(**fields)._replace(
        adjacencies=tuple(map(adjacency_of, fields["adjacencies"])),
        sids=fields["sids"] and RouterSids(**fields["sids"]),
        advertised_sids=(advertised := fields.get("advertised_sids")) and RouterSids(**advertised),
    )


def _candidate_of(fields: dict[str, Any] | None) -> CandidatePath | None:
    if fields is None:
        return None
    return CandidatePath(
        paths.Path(tuple(paths.Segment(*segment) for segment in fields["path"])),
        tuple(fields["sids"]),
        tuple(fields["ipv4_sids"]),
        fields["size"],
        tuple(map(tuple, fields["keys"])),
        tuple(map(tuple, fields["weights"])),
        fields.get("mtu", 0),
        protection=_protection_of(fields.get("protection")),
        return_sids=tuple(fields.get("return_sids", ())),
        return_delay_us=fields.get("return_delay_us", 0),
    )


def _protection_of(fields: dict[str, Any] | None) -> Protection | None:
    if fields is None:
        return None
    standby, weight = _candidate_of(fields["standby"]), tuple(fields["shared_weight"])
    return Protection(**fields)._replace(standby=standby, shared_weight=weight)


def _lock(file: Path) -> int:
    try:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise ControllerError(f"another controller is using {file}") from None
    return descriptor
