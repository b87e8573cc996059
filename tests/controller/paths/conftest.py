import pytest

from pace6.controller.paths.runtime import jit


@pytest.fixture(autouse=True)
def kernels(request, monkeypatch):
    """A test with a seed runs interpreted if that is a multiple of 7. All others run compiled."""
    seed = getattr(request.node, "callspec", None) and request.node.callspec.params.get("seed")
    monkeypatch.setattr(jit.mode, "is_compiled", not isinstance(seed, int) or seed % 7 != 0)
    monkeypatch.setattr(jit, "LOADING_SECONDS", 1000)
