"""What a controller must not forget, in SQLite: policies, and each router's last report."""

import fcntl
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict
from pathlib import Path

from google.protobuf.message import DecodeError

from pace6.errors import ControllerError, InputError
from pace6.policy import Policy, checked

from ..proto.v1.agent_pb2 import RouterState

SCHEMA_VERSION = 1

_APPLICATION_ID = int.from_bytes(b"pac6")
_SCHEMA = f"""
BEGIN;
CREATE TABLE policies (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE routers (name TEXT PRIMARY KEY, router_state BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""


class Store:
    """Each write is on the disk when it returns. Use it from one thread at a time."""

    def __init__(self, file: Path | None) -> None:
        """With no file it lasts as long as the process."""
        self._name = file or ":memory:"
        with ExitStack() as stack:
            if file:
                stack.callback(os.close, _lock(file))
            try:
                database = sqlite3.connect(self._name, check_same_thread=False)
                self._database = stack.enter_context(closing(database))
                self._check_schema()
                database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
            except sqlite3.Error as error:
                raise InputError(f"{file}: {error}") from None
            self.close = stack.pop_all().close

    def load(self) -> tuple[list[Policy], list[RouterState]]:
        try:
            policies = self._database.execute("SELECT json FROM policies ORDER BY name")
            fields = [json.loads(text) for (text,) in policies]
            routers = self._database.execute("SELECT router_state FROM routers")
            return (
                [checked(Policy(**entry)) for entry in fields],
                [RouterState.FromString(state) for (state,) in routers],
            )
        except (sqlite3.Error, ValueError, TypeError, AttributeError, DecodeError) as error:
            raise InputError(f"{self._name} is damaged: {error}") from None

    def write_policies(self, changes: Mapping[str, Policy | None]) -> None:
        """None removes a policy."""
        rows = ((name, json.dumps(asdict(policy))) for name, policy in changes.items() if policy)
        with self._transaction() as database:
            database.executemany("DELETE FROM policies WHERE name = ?", zip(changes))
            database.executemany("INSERT INTO policies VALUES (?, ?)", rows)

    def write_routers(self, states: Iterable[RouterState]) -> None:
        rows = ((state.name, state.SerializeToString()) for state in states)
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO routers VALUES (?, ?)", rows)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database:
                yield self._database
        except sqlite3.Error as error:
            raise ControllerError(f"cannot write to {self._name}: {error}") from None

    def _check_schema(self) -> None:
        owner, version, tables = (
            self._database.execute(question).fetchone()[0]
            for question in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if not (owner or version or tables):
            self._database.executescript(_SCHEMA)
        elif owner != _APPLICATION_ID:
            raise InputError(f"{self._name} is another program's database")
        elif version != SCHEMA_VERSION:
            raise InputError(
                f"{self._name} has schema version {version}, and this pace6 reads "
                f"{SCHEMA_VERSION}: upgrade pace6"
            )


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
