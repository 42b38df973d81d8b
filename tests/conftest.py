import pytest

from storm_lazy.graph import kernel


@pytest.fixture(params=["interpreted", "compiled"])
def kernels(request, monkeypatch):
    """Runs the test once on each form of the kernels."""
    monkeypatch.setattr(kernel, "_INTERPRETED_SECONDS", float("inf"))
    kernel.use_compiled(request.param == "compiled")
    yield
    kernel.use_compiled()


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
