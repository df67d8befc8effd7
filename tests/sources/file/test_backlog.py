"""Test that audio before the first video frame is buffered as packets, without losing samples."""

import gc

import av
import numpy as np
import pytest

from tests.support.footage import H264, make, needs_ffmpeg, pattern, settings_of
from vidhaze.media.source import Audio
from vidhaze.sources.file.source import open_file

pytestmark = needs_ffmpeg


def late_video(folder, codec, seconds):
    inputs = f"-itsoffset {seconds} {pattern(0.2, '32x32')} -f lavfi -i sine=d={seconds + 0.2}"
    options = f"{inputs} {H264} -fps_mode passthrough -ar 48000 -c:a {codec}"
    return make(folder / "in.mkv", options)


def test_no_samples_are_held_while_no_frame_decodes(tmp_path):
    def frames_in_memory():
        return sum(type(each) is av.AudioFrame for each in gc.get_objects())

    before = frames_in_memory()
    with open_file(late_video(tmp_path, "mp2", 20)) as source:
        assert frames_in_memory() - before < 20
        assert sum(isinstance(item, Audio) for item in source) > 800


def test_a_trim_that_starts_long_before_the_first_frame(tmp_path):
    """Start at a time for which the Matroska index has no entry to seek to."""
    with open_file(late_video(tmp_path, "flac", 40), settings_of(start=35)) as source:
        items = list(source)
    assert min(item.time for item in items if isinstance(item, Audio)) <= 0
    assert items[0].time == pytest.approx(5)


@pytest.mark.parametrize("codec", ["aac", "libopus", "libvorbis", "mp3", "adpcm_ms", "pcm_alaw"])
def test_the_samples_match_a_single_uninterrupted_decode(tmp_path, codec):
    with av.open(path := late_video(tmp_path, codec, 1)) as container:
        expected = [frame.to_ndarray() for frame in container.decode(audio=0)]
    with open_file(path) as source:
        frames = [frame for item in source if isinstance(item, Audio) for frame in item.frames]
    assert np.array_equal(np.hstack([frame.to_ndarray() for frame in frames]), np.hstack(expected))
    ends = [frame.time + frame.samples / frame.sample_rate for frame in frames]
    assert [frame.time for frame in frames[1:]] == pytest.approx(ends[:-1], abs=0.002)
