import pytest

from storm_lazy.graph import kernel


@pytest.fixture(params=["interpreted", "compiled"])
def kernels(request, monkeypatch):
    """Runs the test once on each form of the kernels."""
    monkeypatch.setattr(kernel._Mode, "compiled", request.param == "compiled")
    monkeypatch.setattr(kernel._Mode, "length", float("inf"))
    monkeypatch.setattr(kernel._Mode, "seconds", float("inf"))


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
