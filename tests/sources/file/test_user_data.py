"""Test that user data in a video bitstream stays with its frame, or is reported as dropped."""

import re
import struct

import av
import pytest

import vidhaze
from tests.support.boxes import remux
from tests.support.footage import (
    H264,
    counter,
    make,
    needs_ffmpeg,
    numbers,
    packets_of,
    transcode,
    warnings_in,
)

pytestmark = needs_ffmpeg

H265 = "-c:v libx265 -preset ultrafast -crf 5 -x265-params log-level=0"
UUID = bytes(range(0x40, 0x50))
USER_DATA = "user data inside the video stream"
CAPTION = b"\xb5\0\x31GA94\x03\x41\xff\xfc\xc6\xef\xff"


def sei(kind, payload, header=b"\6"):
    size = b"\xff" * (len(payload) // 255) + bytes([len(payload) % 255])
    body = bytes([kind]) + size + payload + b"\x80"
    return header + body.replace(b"\0\0\1", b"\0\0\3\1")


def with_units(folder, unit_for, options=H264):
    """Return a 12-frame MP4 file with the NAL unit `unit_for(n)` inserted before frame n."""

    def edit(packet):
        unit = unit_for(round(packet.pts * packet.time_base * 25))
        return struct.pack(">I", len(unit)) + unit + bytes(packet)

    return remux(make(folder / "plain.mp4", f"{counter(0.48)} {options}"), folder / "in.mp4", edit)


def record(number):
    """Return the SEI user data for frame `number`.

    Writing it requires emulation prevention bytes and a multi-byte length.
    """
    return UUID + b"speed=%d;\0\0\1" % number + b"x" * 600


def user_data_by_frame(path):
    """Return each frame's last unregistered SEI message, as FFmpeg's decoder reports it."""
    with av.open(path) as container:
        frames = container.decode(video=0)
        return [bytes(frame.side_data.get("SEI_UNREGISTERED") or b"") for frame in frames]


@pytest.mark.parametrize(
    ("options", "header", "extension", "codec"),
    [
        (H264, b"\6", "mp4", None),
        (H264, b"\6", "ts", None),
        (H264, b"\6", "avi", None),
        (H264, b"\6", "mkv", "h265"),
        (H265, b"\x4e\1", "mov", None),
    ],
)
def test_each_record_stays_with_its_frame(tmp_path, options, header, extension, codec, caplog):
    source = with_units(tmp_path, lambda number: sei(5, record(number), header), options)
    once = transcode(source, tmp_path / f"once.{extension}", codec=codec)
    for result in once, transcode(once, tmp_path / "twice.mp4", view="split"):
        assert user_data_by_frame(result) == list(map(record, range(12)))
    assert numbers(once) == list(range(12))
    assert not warnings_in(caplog)


def test_a_trimmed_stream_keeps_only_the_records_of_its_frames(tmp_path):
    source = with_units(tmp_path, lambda number: sei(5, record(number)))
    raw = make(tmp_path / "in.h264", "-i {} -c copy", source)
    for each in source, raw:
        result = transcode(each, tmp_path / f"{each.name}.mp4", start=0.2, duration=0.12)
        assert user_data_by_frame(result) == list(map(record, (5, 6, 7)))


@pytest.mark.parametrize("name", ["out.webm", "out.y4m", "out%d.png"])
@pytest.mark.parametrize(
    ("unit", "label"), [(sei(5, record(0)), USER_DATA), (sei(4, CAPTION), "closed captions")]
)
def test_user_data_is_reported_if_the_output_cannot_store_it(tmp_path, name, unit, label, caplog):
    source = with_units(tmp_path, lambda number: unit if number == 9 else b"\x0c\xff\x80")
    result = transcode(source, tmp_path / name)
    assert warnings_in(caplog) == [f"Dropped from {result}: {label}."]


def test_a_live_output_reports_dropped_user_data_when_it_starts(tmp_path, caplog):
    vidhaze.run(with_units(tmp_path, lambda _: sei(4, CAPTION)), record=tmp_path / "recorded")
    assert "closed captions" in caplog.text


@pytest.mark.parametrize("payload", [CAPTION, b"\x42\x42\x69\x08\x01"], ids=["captions", "short"])
def test_other_messages_are_kept_once(tmp_path, payload, caplog):
    source = with_units(tmp_path, lambda _: sei(4 if payload == CAPTION else 5, payload))
    result = transcode(source, tmp_path / "out.mp4")
    assert [packet.count(payload) for packet in packets_of(result, "video")] == [1] * 12
    assert not warnings_in(caplog)


def test_a_vendor_specific_nal_unit_is_reported(tmp_path, caplog):
    result = transcode(with_units(tmp_path, lambda _: b"\x1espeed=88"), tmp_path / "out.mp4")
    assert warnings_in(caplog) == [f"Dropped from {result}: {USER_DATA}."]


@pytest.mark.parametrize(("kind", "payload"), [(5, b"Signed Video...0hash"), (222, b"some hash")])
def test_a_cameras_digital_signature_is_dropped_and_reported(tmp_path, kind, payload, caplog):
    result = transcode(with_units(tmp_path, lambda _: sei(kind, payload)), tmp_path / "out.mp4")
    assert payload not in result.read_bytes()
    assert warnings_in(caplog) == [f"Dropped from {result}: the camera's digital signature."]


@pytest.mark.parametrize("options", [H264, H265])
def test_an_encoders_version_string_is_dropped_silently(tmp_path, options, caplog):
    source = make(tmp_path / "in.mkv", f"{counter(0.2)} {options}")
    assert (
        len(re.findall(rb"x26[45] [-(]", transcode(source, tmp_path / "out.mp4").read_bytes())) == 1
    )
    transcode(source, tmp_path / "out.webm")
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("name", "before", "added"),
    [
        ("in.m2v", b"\0\0\1\1", b"\0\0\1\xb2speed=88"),
        ("in.m4v", b"\0\0\1\xb6", b"\0\0\1\xb2speed=88"),
        ("in.mjpeg", b"\xff\xdb", b"\xff\xe5\0\x0aspeed=88"),
    ],
)
def test_user_data_of_older_codecs_is_reported(tmp_path, name, before, added, caplog):
    options = "-f m4v" if "m4v" in name else ""
    source = make(tmp_path / name, f"{counter(0.2)} {options}")
    start, _, end = source.read_bytes().rpartition(before)
    source.write_bytes(start + added + before + end)
    result = transcode(source, tmp_path / "out.mp4", input_rate=25)
    assert warnings_in(caplog) == [f"Dropped from {result}: {USER_DATA}."]
