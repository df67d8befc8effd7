"""Test that audio whose format changes mid-stream plays to its end, in sync."""

import os
import threading

import pytest

from tests.support.footage import (
    H264,
    beep,
    beeps,
    make,
    needs_ffmpeg,
    packets_of,
    pattern,
    streams,
    times,
    transcode,
    warnings_in,
)

pytestmark = needs_ffmpeg

AAC = "-c:a aac -ar 48000"


def joined(folder, extension, *options, restarts=False, seconds=1):
    """Return a file of concatenated clips, each with a beep half a second before its end."""
    data = b""
    for index, each in enumerate(options):
        offset = 10 if restarts else 10 + index * seconds
        inputs = f"{pattern(seconds, '32x32')} {beep(seconds - 0.5, seconds - 0.05)} {H264} -bf 0"
        inputs += f" -output_ts_offset {offset}"
        data += make(folder / f"{index}.{extension}", f"{inputs} {each}").read_bytes()
    (path := folder / f"in.{extension}").write_bytes(data)
    return path


def rate_and_channels(path):
    (audio,) = streams(path, "audio")
    return int(audio["sample_rate"]), audio["channels"]


@pytest.mark.parametrize(
    ("first", "second", "output", "expected"),
    [
        (AAC, "-c:a aac -ar 16000", "mp4", (48000, 1)),
        ("-c:a aac -ar 32000", f"{AAC} -ac 2", "mkv", (48000, 2)),
        ("-c:a ac3 -ac 2", "-c:a ac3 -ac 6", "mp4", (48000, 6)),
        ("-c:a mp2", "-c:a mp2 -ar 32000", "avi", (48000, 1)),
        (AAC, "-c:a ac3", "ts", (48000, 1)),
        ("-c:a libmp3lame -ar 44100", AAC, "mov", (48000, 1)),
    ],
)
def test_joined_transport_streams(tmp_path, first, second, output, expected, caplog):
    result = transcode(joined(tmp_path, "ts", first, second, first), tmp_path / f"out.{output}")
    assert beeps(result) == pytest.approx([0.5, 1.5, 2.5], abs=0.04)
    assert rate_and_channels(result) == expected
    assert not warnings_in(caplog)


def test_video_makes_room_for_audio_that_overlaps_at_a_join(tmp_path):
    """Use AAC at 8 kHz, where priming and padding last a tenth of a second each."""
    low = "-c:a aac -ar 8000"
    source = joined(tmp_path, "ts", low, f"{AAC} -ac 2", low, seconds=6)
    result = transcode(source, tmp_path / "out.mkv")
    frames = times(result) - times(result)[0]
    assert beeps(result) == pytest.approx(frames[[137, 287, 437]] + 0.02, abs=0.04)
    assert rate_and_channels(result) == (48000, 2)


@pytest.mark.parametrize("codecs", [("ac3", "pcm_bluray"), ("pcm_bluray", "ac3")])
def test_joined_recordings_of_a_camcorder(tmp_path, codecs, caplog):
    source = joined(tmp_path, "m2ts", *(f"-ac 2 -c:a {codec}" for codec in codecs))
    assert beeps(transcode(source, tmp_path / "out.mp4")) == pytest.approx([0.5, 1.5], abs=0.04)
    assert not warnings_in(caplog)


def test_a_format_change_where_the_timestamps_restart(tmp_path):
    source = joined(tmp_path, "ts", AAC, "-c:a aac -ar 22050", restarts=True)
    assert beeps(transcode(source, tmp_path / "out.mp4")) == pytest.approx([0.5, 1.5], abs=0.03)


def test_a_trim_that_starts_after_the_format_change(tmp_path):
    source = joined(tmp_path, "ts", AAC, "-c:a aac -ar 16000")
    assert beeps(transcode(source, tmp_path / "out.mp4", start=1.25)) == pytest.approx(
        [0.26], abs=0.03
    )


def test_a_change_inside_matroska(tmp_path):
    parts = joined(tmp_path, "ts", "-c:a ac3 -ac 1", "-c:a ac3 -ac 2")
    result = transcode(make(tmp_path / "in.mkv", "-i {} -c copy", parts), tmp_path / "out.mp4")
    assert beeps(result) == pytest.approx([0.5, 1.5], abs=0.03)
    assert rate_and_channels(result) == (48000, 2)


def test_a_pipe_cannot_be_read_ahead_and_still_plays(tmp_path):
    data = joined(tmp_path, "ts", AAC, "-c:a aac -ar 16000").read_bytes()
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[data], daemon=True)
    writer.start()
    assert beeps(transcode(pipe, tmp_path / "out.mp4")) == pytest.approx([0.5, 1.5], abs=0.03)
    writer.join()


def test_dv_whose_sample_rate_changes(tmp_path):
    def tape(rate):
        options = f"{pattern(0.4, '720x576')} {beep(0.2, 0.5, rate)} -ac 2 -pix_fmt yuv420p"
        return make(tmp_path / f"{rate}.dv", options).read_bytes()

    (source := tmp_path / "in.dv").write_bytes(tape(48000) + tape(32000) + tape(48000))
    result = transcode(source, tmp_path / "out.mov", encoder_preset="ultrafast")
    assert beeps(result) == pytest.approx([0.2, 0.6, 1], abs=0.02)


def test_audio_whose_format_does_not_change_is_copied(tmp_path):
    source = joined(tmp_path, "ts", "-c:a ac3", "-c:a ac3")
    copied = packets_of(transcode(source, tmp_path / "out.mkv"), "audio")
    assert copied == packets_of(source, "audio")
