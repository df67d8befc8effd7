"""Test that padding, an index or an encoder's name in an intact file causes no warning."""

import os
import random
import struct
import threading

import pytest

from tests.support.boxes import add_box, box, remux
from tests.support.footage import H264, make, needs_ffmpeg, pattern, times, transcode, warnings_in
from tests.support.transport import packets_in
from vidhaze.media.filler import is_filler

pytestmark = needs_ffmpeg

VIDEO = pattern(2, "64x48", 10)
CLUSTER, CUES = bytes.fromhex("1f43b675"), bytes.fromhex("1c53bb6b")
VOID = b"\xec\x43\xe8" + bytes(1000)
INDEX = CUES + b"\x43\xe8" + VOID[:1] + b"\x43\xe5" + random.Random(0).randbytes(997)


def assert_healthy(source, caplog):
    assert len(times(transcode(source, source.with_name("out.mp4")))) == 20
    assert not warnings_in(caplog)


@pytest.fixture(scope="module")
def live_matroska(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "in.mkv"
    return make(path, f"{VIDEO} {H264} -g 5 -live 1 -cluster_time_limit 400").read_bytes()


@pytest.mark.parametrize("added", [VOID, INDEX, bytes(2000)], ids=["void", "cues", "zeros"])
@pytest.mark.parametrize("is_last", [False, True], ids=["between clusters", "at the end"])
def test_matroska(tmp_path, live_matroska, added, is_last, caplog):
    offset = len(live_matroska) if is_last else live_matroska.rindex(CLUSTER)
    (source := tmp_path / "in.mkv").write_bytes(
        live_matroska[:offset] + added + live_matroska[offset:]
    )
    assert_healthy(source, caplog)


@pytest.mark.parametrize("added", [VOID, INDEX], ids=["void", "cues"])
def test_after_the_stated_end_of_matroska(tmp_path, added, caplog):
    source = make(tmp_path / "in.mkv", f"{VIDEO} {H264}")
    source.write_bytes(source.read_bytes() + added)
    assert_healthy(source, caplog)


@pytest.mark.parametrize("is_hole", [False, True])
def test_matroska_from_a_pipe(tmp_path, live_matroska, is_hole, caplog):
    *start, middle, end = live_matroska.split(CLUSTER)
    middle = bytes(len(middle)) if is_hole else CLUSTER + middle + VOID
    os.mkfifo(source := tmp_path / "in.mkv")
    data = CLUSTER.join(start) + middle + CLUSTER + end
    (writer := threading.Thread(target=source.write_bytes, args=[data])).start()
    transcode(source, tmp_path / "out.mp4")
    writer.join()
    assert ("unreadable bytes" in caplog.text) == is_hole


def test_matroska_whose_stated_duration_is_too_long(tmp_path, caplog):
    source = make(tmp_path / "in.mkv", f"{VIDEO} {H264} -write_crc32 0")
    true, false = (b"\x44\x89\x88" + struct.pack(">d", length) for length in (2000, 9000))
    assert true in source.read_bytes()
    source.write_bytes(source.read_bytes().replace(true, false))
    assert_healthy(source, caplog)


@pytest.mark.parametrize(("name", "options"), [("in.mkv", H264), ("in.y4m", "")])
def test_a_file_whose_end_is_zeroed_is_damaged(tmp_path, name, options, caplog):
    data = make(tmp_path / name, f"{VIDEO} {options}").read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) * 2 // 3].ljust(len(data), b"\0"))
    transcode(tmp_path / name, tmp_path / "out.mp4")
    assert "is damaged or incomplete" in caplog.text


def test_an_avi_that_ends_with_empty_frames(tmp_path, caplog):
    data = bytearray(make(tmp_path / "in.avi", f"{VIDEO} -c:v mjpeg").read_bytes())
    empty = (b"00dc" + bytes(4)) * 10
    data[data.rindex(b"idx1") : data.rindex(b"idx1")] = empty
    for offset, more in (4, len(empty)), (data.index(b"movi") - 4, len(empty)):
        struct.pack_into("<I", data, offset, struct.unpack_from("<I", data, offset)[0] + more)
    struct.pack_into("<I", data, data.index(b"strh") + 40, 30)
    (tmp_path / "in.avi").write_bytes(data)
    assert_healthy(tmp_path / "in.avi", caplog)


def test_an_avi_with_a_hole_is_damaged_although_its_index_is_there(tmp_path, caplog):
    data = bytearray(make(tmp_path / "in.avi", f"{VIDEO} -c:v mjpeg").read_bytes())
    start, end = (data.index(b"00dc", len(data) * fraction // 10) for fraction in (4, 7))
    data[start:end] = bytes(end - start)
    (tmp_path / "in.avi").write_bytes(data)
    assert len(times(transcode(tmp_path / "in.avi", tmp_path / "out.mp4"))) < 16
    assert "s are missing" in caplog.text


@pytest.mark.parametrize(
    ("name", "options"), [("in.m2ts", H264), ("in.mpg", H264), ("in.y4m", ""), ("in.ivf", "")]
)
def test_padding_at_the_end(tmp_path, name, options, caplog):
    intact = make(tmp_path / name, f"{VIDEO} {options}").read_bytes()
    for padding in bytes(3), b"\n", b"\xff" * 70_000:
        (tmp_path / name).write_bytes(intact + padding)
        assert_healthy(tmp_path / name, caplog)
        (tmp_path / "out.mp4").unlink()


def test_a_transport_stream_that_loses_its_sync_again_and_again(tmp_path, caplog):
    """Lose sync 8,000 times, which would read 30 GB if each loss caused a block to be read."""
    packets = packets_in(source := make(tmp_path / "in.ts", f"{VIDEO} {H264}"))
    nulls = (b"\x47\x1f\xff\x10".ljust(188, b"\xff") * 5 + b"\0") * 8000
    source.write_bytes(b"".join(packets) + nulls)
    assert_healthy(source, caplog)


def test_blank_exif_blocks_in_motion_jpeg(tmp_path, caplog):
    def edit(packet):
        return b"\xff\xd8\xff\xe1\0\x48Exif\0\0" + bytes(64) + bytes(packet)[2:]

    plain = make(tmp_path / "plain.mkv", f"{VIDEO} -c:v mjpeg")
    assert_healthy(remux(plain, tmp_path / "in.mkv", edit), caplog)


def test_an_old_index_that_an_editor_has_turned_into_padding(tmp_path, caplog):
    source = make(tmp_path / "in.mp4", f"{VIDEO} {H264}")
    add_box(source, (), box(b"free", source.read_bytes().rpartition(b"moov")[2]))
    transcode(source, tmp_path / "out.mkv")
    assert not warnings_in(caplog)


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("pts", [1000, 2000], ids=["in the middle", "at the end"])
@pytest.mark.parametrize("unit", [b"\x0c\xff\xff\x80", b"\x0b", b"\x09\xf0"], ids=bytes.hex)
def test_a_packet_without_slices_is_not_damage(tmp_path, unit, pts, threads, caplog, monkeypatch):
    """Replace one frame with a filler, end-of-stream or access unit delimiter NAL unit."""
    monkeypatch.setattr("vidhaze.media.threads._limit", threads)
    plain = make(tmp_path / "plain.mkv", f"{pattern(2.1, '64x48', 10)} {H264} -g 1")

    def edit(packet):
        return len(unit).to_bytes(4) + unit if packet.pts == pts else bytes(packet)

    assert_healthy(remux(plain, tmp_path / "in.mkv", edit), caplog)


@pytest.mark.parametrize(
    "note",
    [
        b"x264 - core 164 r3095 baee400 - H.264/MPEG-4 AVC codec - Copyleft 2003 - options: ref=1",
        b"x265 (build 199) - 3.5+1-f0c1022b6:[Linux][GCC 12.2.0][64 bit] 8bit+10bit - cpuid=1",
        b"Lavc60.31.102 / VAAPI 1.20.0 / Intel iHD driver",
        b"DivX503b1393p",
        b"FFmpeg0.4.9-pre1b4718",
        b"Ambarella AVC encoder\0",
        b"Microsoft H.264 Encoder V1.5.3",
        b"Intel(R) JPEG Library, version [1.51.12.44]",
        b"MainConcept AVC \xa9 2014",
        b"IsoMedia File Produced by Google, 5-11-2011",
        b"[= MPlayer junk data! =]" * 40,
        b"\xde\xad\xbe\xef" * 100,
    ],
    ids=lambda note: note[:8].hex(),
)
def test_an_encoder_name_or_a_fill_pattern_is_filler(note):
    assert is_filler(note)


@pytest.mark.parametrize(
    "record",
    [
        b"speed 88.5",
        b"encoder=3;speed=88",
        b'{"codec": "h264"}',
        b"Gate 7",
        b"The library in fog",
        b"Created by Gate 7",
        b"\0\0\0\2",
    ],
)
def test_a_data_record_is_not_filler(record):
    assert not is_filler(record)
