import pytest

from mvpenc import engine


@pytest.fixture(params=engine.available_builds())
def native(request, monkeypatch):
    """Runs a test once on each build of the engine."""
    monkeypatch.setattr(engine, "native", engine.load(request.param))
    return engine.native
