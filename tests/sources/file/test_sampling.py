import itertools

import numpy as np
import pytest

from tests.support.footage import H264, make, needs_ffmpeg, pattern, settings_of
from vidhaze.sources.file import sampling
from vidhaze.sources.file.source import open_file

pytestmark = needs_ffmpeg

SECONDS = 9
PAUSE = r"-vf setpts=PTS+gte(N\\,40)*3/TB -fps_mode passthrough"


def sampled(path, **settings):
    """Return the times of the sampled frames, identified by their pixels, and of all frames."""
    with open_file(path) as source:
        times = {frame.to_ndarray().tobytes(): frame.time for frame in source}
    sample = sampling.sample_frames(path, settings_of(**settings))
    return sorted({times[frame.to_ndarray().tobytes()] for frame in sample}), sorted(times.values())


def longest_unseen(seen, times):
    spans = zip(times, [*times[1:], 2 * times[-1] - times[-2]], strict=True)
    runs = itertools.groupby(spans, lambda span: span[0] in seen)
    return max((sum(b - a for a, b in run) for is_seen, run in runs if not is_seen), default=0)


@pytest.mark.parametrize(
    ("name", "rate", "options"),
    [
        ("one_key.mp4", 25, f"{H264} -g 999"),
        ("just_too_long.mkv", 25, f"{H264} -g 51"),
        ("open_groups.ts", 25, f"{H264} -g 80 -x264-params open-gop=1:b-adapt=0"),
        ("slow.mp4", 1, f"{H264} -g 999 -x264-params b-adapt=0"),
        ("pause.mp4", 25, f"{H264} -g 50 {PAUSE}"),
        ("mpeg2.ts", 25, "-c:v mpeg2video -g 15 -bf 2"),
        ("all_keys.avi", 25, "-c:v mjpeg"),
    ],
)
def test_samples_are_at_most_two_seconds_apart(tmp_path, monkeypatch, name, rate, options):
    # None of these files may fall back to a full decode.
    monkeypatch.setattr(sampling, "open_file", None)
    seen, times = sampled(make(tmp_path / name, f"{pattern(SECONDS, rate=rate)} {options}"))
    assert longest_unseen(seen, times) < 2
    assert len(seen) < 2 * SECONDS


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("raw.h264", H264),
        ("refreshed.mp4", f"{H264} -g 25 -x264-params intra-refresh=1"),
        ("no_times.avi", f"{H264} -g 80"),
    ],
)
def test_samples_cover_a_file_whose_frames_cannot_be_skipped(tmp_path, name, options):
    assert longest_unseen(*sampled(make(tmp_path / name, f"{pattern(SECONDS)} {options}"))) < 2


def test_samples_cover_a_file_whose_timestamps_jump_back(tmp_path):
    first = make(tmp_path / "a.ts", f"{pattern(5)} {H264} -g 25")
    second = make(tmp_path / "b.ts", f"{pattern(5)} -vf negate {H264} -g 25")
    first.write_bytes(first.read_bytes() + second.read_bytes())
    seen, times = sampled(first)
    assert len(times) == 250
    assert longest_unseen(seen, times) < 2


def test_key_frames_two_seconds_apart_are_all_that_is_decoded(tmp_path):
    clip = make(tmp_path / "a.mp4", f"{pattern(6, rate='30000/1001')} {H264} -g 60")
    np.testing.assert_allclose(sampled(clip)[0], [0, 2.002, 4.004])


def test_only_the_trim_range_is_sampled(tmp_path):
    clip = make(tmp_path / "a.mp4", f"{pattern(SECONDS)} {H264}")
    seen, _ = sampled(clip, start=3, duration=2)
    np.testing.assert_allclose([seen[0], seen[-1]], [3, 4.96])
