"""Test that an output keeps the input's date and timecode, advanced to the first kept frame."""

from fractions import Fraction

import pytest

from tests.support.footage import H264, make, needs_ffmpeg, pattern, probe, transcode, warnings_in
from vidhaze.sources.file.dates import advance_tags, advance_timecode

NTSC = Fraction(30000, 1001)


@pytest.mark.parametrize(
    ("timecode", "frames", "rate", "later"),
    [
        ("10:00:00:00", 51, 25, "10:00:02:01"),
        ("23:59:59:24", 1, 25, "00:00:00:00"),
        ("00:00:59:29", 1, NTSC, "00:01:00:00"),
        ("00:00:59;29", 1, NTSC, "00:01:00;02"),
        ("00:09:59;29", 1, NTSC, "00:10:00;00"),
        ("00:01:00;02", 107_892, NTSC, "01:01:00;02"),
        ("00:00:59;59", 1, 2 * NTSC, "00:01:00;04"),
        ("reel 7", 10, 25, "reel 7"),
    ],
)
def test_timecodes(timecode, frames, rate, later):
    assert advance_timecode(timecode, frames, Fraction(rate)) == later


@pytest.mark.parametrize(
    ("key", "value", "later"),
    [
        ("creation_time", "2024-12-31T23:59:00.000000Z", "2025-01-01T00:00:30.500000Z"),
        ("quicktime.creationdate", "2024-03-05T07:30:00+0100", "2024-03-05T07:31:30+0100"),
        ("DATE", "2024-03-05 07:30:00", "2024-03-05 07:31:30"),
        ("date", "2024", "2024"),
        ("creation_time", "0000-00-00 00:00:00", "0000-00-00 00:00:00"),
        ("title", "2024-03-05 07:30:00", "2024-03-05 07:30:00"),
    ],
)
def test_dates_keep_their_format(key, value, later):
    assert advance_tags({key: value}, 90.5, 0, Fraction(25)) == {key: later}


def tag_values(path, key):
    """Return the values of a tag in the file's metadata and in that of all its tracks."""
    facts = probe(path)
    tags = (part.get("tags", {}) for part in (facts["format"], *facts["streams"]))
    return {value for each in tags for name, value in each.items() if name.lower() == key}


@needs_ffmpeg
@pytest.mark.parametrize(("first", "second"), [("mp4", "mp4"), ("mov", "mkv"), ("mkv", "avi")])
def test_start_advances_the_date_and_the_timecode(tmp_path, first, second, caplog):
    tags = "-timecode 10:00:00:00 -metadata creation_time=2024-03-05T07:30:00Z"
    source = make(
        tmp_path / f"in.{first}",
        f"{pattern(2.4, '32x32')} -f lavfi -i sine=d=2.4:r=8000 {H264} {tags}",
    )
    for start in 0, 2:
        result = transcode(source, tmp_path / f"{start}.{second}", start=start)
        assert tag_values(result, "timecode") == {f"10:00:0{start}:00"}
        (date,) = tag_values(result, "date" if second == "avi" else "creation_time")
        assert date.startswith(f"2024-03-05T07:30:0{start}")
    assert not warnings_in(caplog)


@needs_ffmpeg
def test_a_date_that_the_output_cannot_store_is_reported(tmp_path, caplog):
    source = make(tmp_path / "in.mp4", f"{pattern(0.2)} -metadata creation_time=now")
    result = transcode(source, tmp_path / "out.ts")
    assert warnings_in(caplog) == [f"Dropped from {result}: tags (creation_time)."]


@needs_ffmpeg
def test_the_dv_date_comes_from_the_first_kept_frame(tmp_path):
    shot = "-pix_fmt yuv420p -metadata creation_time=2003-12-31T23:59:59Z"
    source = make(tmp_path / "in.dv", f"{pattern(1.1, '720x576')} {shot}")
    for start, date in (0, "2003-12-31 23:59:59"), (1.04, "2004-01-01 00:00:00"):
        result = transcode(source, tmp_path / f"{start}.avi", start=start, duration=0.04)
        assert tag_values(result, "date") == {date}


@needs_ffmpeg
def test_a_timecode_that_only_another_track_states(tmp_path, caplog):
    inputs = f"{pattern()} {pattern(1, '64x36')} -map 0 -map 1"
    source = make(tmp_path / "in.mov", f"{inputs} {H264} -metadata:s:v:0 timecode=10:00:00:00")
    result = transcode(source, tmp_path / "out.mp4", video_track=1, start=0.2)
    assert tag_values(result, "timecode") == {"10:00:00:05"}
    assert "data track" not in caplog.text
