import io
from fractions import Fraction

import av
import pytest

from tests.support.numbered import numbered_frame
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.sources.splice import Splice


class Part(list):
    """A second of frames and of sound, each from its own start. All the sound comes first."""

    def __init__(self, frames_from, audio_from):
        self._holder = av.open(io.BytesIO(), "w", "wav")
        track = self._holder.add_stream("pcm_s16le", 8000)
        self.info = SourceInfo(Fraction(25), Fraction(1, 25), audio_tracks=(track,))
        for tenth in range(10):
            packet, samples = av.Packet(bytes(1600)), av.AudioFrame("s16", "mono", 800)
            packet.pts, packet.time_base = 8000 * audio_from + 800 * tenth, Fraction(1, 8000)
            samples.sample_rate = 8000
            self.append(Audio(0, packet, [samples]))
        self.extend(numbered_frame(25 * frames_from + number) for number in range(25))


def audio_times(items):
    return [item.frames[0].time for item in items if isinstance(item, Audio)]


@pytest.mark.parametrize("audio_from", [100, 7000], ids=["one clock", "a clock of its own"])
def test_sound_that_comes_before_its_frames_is_kept_and_in_step(audio_from):
    part = Part(100, audio_from)
    joined = list(Splice("camera", part.info).join(part))
    assert joined[0].time == 0
    assert audio_times(joined) == pytest.approx([tenth / 10 for tenth in range(10)])


@pytest.mark.parametrize("timed", [range(0, 10, 3), range(2, 10, 3)], ids=["first", "later"])
def test_packets_with_no_timestamp_are_laid_end_to_end(timed):
    part = Part(100, 100)
    for tenth in set(range(10)) - set(timed):
        part[tenth].packet.pts = None
    joined = list(Splice("camera", part.info).join(part))
    assert audio_times(joined) == pytest.approx([tenth / 10 for tenth in range(10)])


def test_the_next_part_follows_on_whatever_its_clock():
    first, second = Part(100, 100), Part(0, 0)
    splice = Splice("camera", first.info)
    joined = [*splice.join(first), *splice.join(second)]
    frames = [item.time for item in joined if isinstance(item, av.VideoFrame)]
    audio = audio_times(joined)
    assert (frames, audio) == (sorted(set(frames)), sorted(set(audio)))
    assert frames[-1] - audio[-1] == pytest.approx(0.96 - 0.9, abs=0.001)
