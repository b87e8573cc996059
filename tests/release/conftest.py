import shutil
from pathlib import Path

import pytest
from release import Release

RECORDINGS = sorted(file.parent for file in Path(__file__).parent.glob("*/names.json"))
assert RECORDINGS


@pytest.fixture(scope="session", params=RECORDINGS, ids=lambda folder: folder.name)
def recording(request):
    return request.param


@pytest.fixture(scope="session")
def release(recording, tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"), recording.name)


@pytest.fixture
def files(recording, tmp_path, monkeypatch):
    """Work in a copy of the recorded YAML files."""
    folder = shutil.copytree(recording / "files", tmp_path / "files")
    monkeypatch.chdir(folder)
    return folder
