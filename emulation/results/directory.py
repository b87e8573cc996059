"""A run directory: its files, and reading the results back."""

import json
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from pace6.source import read_source

from ...topologies import InputError
from .model import FORMAT_VERSION, Results
from .samples import start_samples


@dataclass(frozen=True)
class RunDirectory:
    path: Path

    @property
    def results(self) -> Path:
        return self.path / "results.json"

    @property
    def samples(self) -> Path:
        return self.path / "samples.csv"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def junit(self) -> Path:
        return self.path / "junit.xml"

    @property
    def captures(self) -> Path:
        return self.path / "captures"

    def log(self, name: str) -> Path:
        return self.path / "logs" / f"{name}.log"

    def create(self) -> None:
        """Raises InputError rather than mix two runs, or overwrite one."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if any(self.path.iterdir()):
                raise InputError(f"{self.path} is not empty: name a new directory")
            self.log("lab").parent.mkdir()
        except FileExistsError:
            raise InputError(f"{self.path} is not a directory") from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        start_samples(self.samples)

    def read(self) -> Results:
        source = read_source(self.results, None)
        try:
            document = json.loads(source.text)
        except json.JSONDecodeError as error:
            raise source.error(error.lineno, f"bad JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise source.error(None, "bad JSON: nested too deeply, or too long a number") from None
        if not isinstance(document, dict) or "version" not in document:
            raise source.error(None, "not the results of a run: there is no `version`")
        if document["version"] != FORMAT_VERSION:
            found = json.dumps(document["version"])[:20]
            raise source.error(None, f"this pace6 reads version {FORMAT_VERSION}, not {found}")
        try:
            return Results.model_validate_json(source.text)
        except ValidationError as failure:
            error = failure.errors()[0]
            field = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in error["loc"])[1:]
            cause = error.get("ctx", {}).get("error") or error["msg"].lower()
            raise source.error(None, f"{field}: {cause}" if field else cause) from None
