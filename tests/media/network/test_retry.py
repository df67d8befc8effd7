import logging
from types import SimpleNamespace

from vidhaze.media.network import retry as retry_module
from vidhaze.media.network.retry import Retry


def test_pauses_grow_to_a_cap_and_reset_after_a_stable_connection(monkeypatch, caplog):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(retry_module, "time", clock)
    retry, pauses = Retry("camera"), []
    for uptime in [0] * 7 + [60]:
        retry.succeeded()
        clock.now += uptime
        retry.failed("refused")
        pauses.append(retry.seconds_left)
    assert pauses == [0.25, 0.5, 1, 2, 4, 5, 5, 0.25]
    warnings = [record for record in caplog.records if record.levelno == logging.WARNING]
    assert len(warnings) == 2  # There is one warning for each outage.
