"""Relax the real-time limits of a live run, which a busy test machine would otherwise exceed."""

import math

from tests.support.running import TIMEOUT
from vidhaze.jobs import video
from vidhaze.jobs.passthrough import switch
from vidhaze.outputs.publishing.publisher import Publisher
from vidhaze.outputs.rtsp import session, stream
from vidhaze.pipeline import stages
from vidhaze.timeline import audio


def lift_deadlines(monkeypatch):
    """Make a run wait for a stalled thread or viewer, where it would normally skip frames."""
    # After a pause, audio is held back until it is known whether any was lost. A test's camera
    # stalls with the run and may catch up slowly, so the video would get seconds ahead meanwhile.
    monkeypatch.setattr(audio, "_SHORTEST_OUTAGE", TIMEOUT)
    monkeypatch.setattr(stages, "_SHUTDOWN_GRACE_SECONDS", TIMEOUT / 2)
    monkeypatch.setattr(switch, "_ENCODER_TIMEOUT", TIMEOUT)
    monkeypatch.setattr(switch, "_CATCH_UP_SECONDS", math.inf)
    monkeypatch.setattr(switch, "_MAX_LAG_FOR_VIEWERS", math.inf)
    monkeypatch.setattr(Publisher, "backlog_seconds", TIMEOUT)
    monkeypatch.setattr(stream, "_MAX_CACHE_AGE", TIMEOUT)
    monkeypatch.setattr(session, "_MAX_BACKLOG_SECONDS", TIMEOUT)


def never_fall_back_to_copying(monkeypatch):
    """Keep a camera dehazing however far it lags, instead of falling back to copying."""
    monkeypatch.setattr(switch.CopySwitch, "_must_stop_dehazing", lambda _: False)


def shorten_switch_delays(monkeypatch):
    """Resume copying after two clear GOPs of a `WeatherCamera`, and report progress promptly."""
    monkeypatch.setattr(switch, "CLEAR_SECONDS", 0.8)
    monkeypatch.setattr(video, "_COPYING_REPORT_INTERVAL", 0.1)
