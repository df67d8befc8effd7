import threading
from fractions import Fraction
from types import SimpleNamespace

import av
import pytest

from tests.support.numbered import numbered_frame
from tests.support.tones import tone, with_audio
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.sources import splice as splice_module
from vidhaze.sources.splice import Splice
from vidhaze.sources.timing import shift_timestamps

TENTHS = [tenth / 10 for tenth in range(40)]


class Part:
    """A `Part` simulates a four-second connection to a camera that states 100 fps but sends 25.

    It advances `clock` to the arrival time of each item that it yields.
    """

    def __init__(self, clock, frames_from, audio_from, error=None):
        self.info = with_audio(SourceInfo(Fraction(100), Fraction(1, 25)))
        self.audio = [tone(audio_from + start, 0.1) for start in TENTHS]
        self._events = [(n / 25, numbered_frame(25 * frames_from + n)) for n in range(100)]
        self._events += [(t + 0.1, audio) for t, audio in zip(TENTHS, self.audio, strict=True)]
        self.clock, self._error = clock, error

    def __iter__(self):
        began = self.clock.now
        for moment, item in sorted(self._events, key=lambda event: event[0]):
            self.clock.now = began + moment
            yield item
        if self._error:
            raise self._error


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=50.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(splice_module, "time", clock)
    return clock


def join(splice, part):
    return splice.join("camera", part, threading.Event(), lambda _: part.clock.now)


def times_of(kind, items):
    return [item.time for item in items if isinstance(item, kind)]


@pytest.mark.parametrize("audio_from", [100, 7000], ids=["shared clock", "separate clock"])
@pytest.mark.parametrize("timed", [range(40), range(0, 40, 3), range(2, 40, 3), ()], ids=str)
def test_audio_is_gapless_and_in_sync(clock, audio_from, timed):
    part = Part(clock, 100, audio_from)
    for tenth in set(range(40)) - set(timed):
        part.audio[tenth].packet.pts = None
    items = list(join(Splice(), part))
    assert times_of(av.VideoFrame, items) == pytest.approx([n / 25 for n in range(100)])
    assert times_of(Audio, items) == pytest.approx(TENTHS)


def test_the_next_part_starts_after_the_outage_whatever_its_timestamps(clock):
    splice = Splice()
    list(join(splice, Part(clock, 100, 100)))
    first_track = splice.info.audio_tracks[0]
    clock.now += 3
    items = list(join(splice, Part(clock, 0, 0)))
    assert items[0].time == times_of(Audio, items)[0] == pytest.approx(7)
    assert splice.info.audio_tracks[0] is first_track


def test_buffered_audio_is_delivered_when_the_connection_breaks(clock):
    part, items = Part(clock, 0, 0, ConnectionResetError()), []
    shift_timestamps(part.audio[-1], -10)
    with pytest.raises(ConnectionResetError):
        items += join(Splice(), part)
    assert times_of(Audio, items) == pytest.approx(TENTHS)


def test_the_measured_frame_rate_replaces_the_stated_rate(clock):
    splice = Splice()
    rates = [splice.info.rate for _ in join(splice, Part(clock, 0, 0))]
    assert (rates[0], rates[-1]) == (100, 25)
