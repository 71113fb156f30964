import pytest


@pytest.fixture(autouse=True)
def _every_poll_checks_every_file(monkeypatch):
    """A watch checks a waiting file less often as time passes, so a slow poll would skip it."""
    monkeypatch.setattr("service.intake.watching._MAX_RECHECK_INTERVAL_S", 0)
