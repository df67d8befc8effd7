"""Test that no damage to a file crashes a parser, and that damaged metadata loses no frames.

`pytest --hypothesis-profile=long` tries a hundred times as many files.
"""

import contextlib
import logging
import re
import struct

import av
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.boxes import VIDEO_ENTRY, add_box, box, keyed_tags, text_box
from tests.support.footage import frames_of, make, needs_ffmpeg, transcode, warnings_in
from tests.support.mutation import mutated
from vidhaze import VidhazeError
from vidhaze.media import sei
from vidhaze.media.container import MAX_PIXELS_OPTIONS, open_container
from vidhaze.sources.file.user_data import UserDataReader

pytestmark = needs_ffmpeg

FRAMES = 3
VIDEO = "-f lavfi -i color=gray:s=32x32:r=25:d=0.12"
AUDIO = "-f lavfi -i anullsrc=r=16000:cl=mono:d=0.12"
H264 = "-c:v libx264 -preset ultrafast -bsf:v filter_units=remove_types=6"
TAGS = "-metadata title=Fog -metadata creation_time=2024-03-05T07:30:00Z -timecode 10:00:00:00"
CHAPTERS = ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/100\nSTART=0\nEND=12\ntitle=Dawn\n"
SUBTITLE = "WEBVTT\n\n00:00.000 --> 00:00.100\n<c.red>Q&amp;A</c>\n"
OPTIONS = {
    "mp4": f"{H264} -c:a aac -c:s mov_text",
    "mkv": f"{H264} -c:a aac -c:s copy -write_crc32 0 -cluster_time_limit 30",
    "avi": "-sn -c:v mjpeg -c:a pcm_s16le -write_channel_mask 0 -reserve_index_space 32",
    "flv": f"-sn {H264} -c:a aac",
    "ts": f"-sn {H264} -c:a aac -pat_period 0.01",
    "mpg": "-sn -c:v mpeg2video -c:a mp2 -b:a 32k -packetsize 256",
}
KEYS = {"com.apple.quicktime.creationdate": "2024-03-05T08:30:00+0100", "fps": (23, bytes(4))}
USER_DATA = text_box(b"\xa9xyz", b"+48.1+011.5/") + box(b"titl", bytes(6) + b"Fog\0")
STATED_LIMITS = re.compile(r"has \d+ channels|too long for the timecode|limit for video")
"""This matches the errors for documented limits, which a mutated but valid file may exceed."""

# Every example is a whole job, so each format gets a third of the usual number.
jobs = settings(
    max_examples=settings().max_examples // 3,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Return a function that makes a small file with much metadata, given an extension."""
    folder = tmp_path_factory.mktemp("original")
    (chapters := folder / "chapters.txt").write_text(CHAPTERS)
    (subtitle := folder / "subtitle.vtt").write_text(SUBTITLE)

    def original(extension):
        inputs = f"{VIDEO} {AUDIO} -i {{}} -i {{}} -map 0 -map 1 -map 2 {TAGS} -fflags bitexact"
        path = folder / f"in.{extension}"
        if not path.exists():
            make(path, f"{inputs} {OPTIONS[extension]}", subtitle, chapters)
            if extension == "mp4":
                add_phone_boxes(path)
        return path.read_bytes()

    return original


def add_phone_boxes(path):
    add_box(path, (b"moov", b"trak"), keyed_tags({"lens": "wide"}))
    add_box(path, VIDEO_ENTRY, box(b"clap", struct.pack(">8i", 32, 1, 32, 1, 0, 1, 0, 1)))
    add_box(path, (b"moov",), box(b"udta", USER_DATA) + keyed_tags(KEYS))
    add_box(path, (), box(b"uuid", bytes(range(32))))


def has_frames(path):
    """Return whether the file has exactly one video track, and FFmpeg decodes a frame of it."""
    with (
        contextlib.suppress(av.FFmpegError, IndexError, ValueError),
        open_container(f"file:{path}", options=MAX_PIXELS_OPTIONS) as container,
    ):
        return len(container.streams.video) == 1 and any(container.decode(video=0))
    return False


def checked_job(source, extension, caplog, **values):
    """Run a job, assert that no parser raised an error, and return the output's frames."""
    caplog.clear()
    with caplog.at_level(logging.DEBUG, "vidhaze.sources.file.inventory.base"):
        target = source.with_name(f"out.{extension}")
        transcode(source, target, overwrite=True, encoder_preset="ultrafast", **values)
    assert [record.exc_info for record in caplog.records if record.exc_info] == []
    assert sum(warning.startswith("Dropped") for warning in warnings_in(caplog)) <= 1
    return frames_of(target)


@pytest.mark.parametrize("extension", OPTIONS)
@jobs
@given(data=st.data(), into=st.sampled_from(["mp4", "mkv"]))
def test_a_job_succeeds_if_any_frame_decodes(original, tmp_path, caplog, extension, data, into):
    source = tmp_path / f"in.{extension}"
    source.write_bytes(data.draw(mutated(original(extension))))
    try:
        assert checked_job(source, into, caplog)
    except VidhazeError as error:
        if has_frames(source) and not STATED_LIMITS.search(str(error)):
            raise


@jobs
@given(
    data=st.data(), into=st.sampled_from(["mp4", "mov", "mkv"]), start=st.sampled_from([0, 0.04])
)
def test_damaged_mp4_metadata_loses_no_frame(original, tmp_path, caplog, data, into, start):
    intact = original("mp4")
    moov, metadata = intact.rindex(b"moov") - 4, intact.index(b"udta", intact.rindex(b"trak")) - 4
    damaged = bytearray(data.draw(mutated(intact, metadata)))
    size = int.from_bytes(intact[moov : moov + 4]) + len(damaged) - len(intact)
    damaged[moov : moov + 4] = max(size, metadata - moov).to_bytes(4)
    (source := tmp_path / "in.mp4").write_bytes(damaged)
    expected = FRAMES - 1 if start else FRAMES
    assert len(checked_job(source, into, caplog, start=start)) == expected


@pytest.mark.parametrize(
    ("extension", "first", "following"),
    [
        # These are the IDs of Tags and Cluster.
        ("mkv", bytes.fromhex("1254c367"), bytes.fromhex("1f43b675")),
        ("avi", b"INFO", b"JUNK"),
        ("flv", b"onMetaData", b"\0\0\x09"),
    ],
    ids=["mkv", "avi", "flv"],
)
@jobs
@given(data=st.data(), into=st.sampled_from(["mp4", "mkv"]))
def test_damaged_tags_lose_no_frame(
    original, tmp_path, caplog, extension, first, following, data, into
):
    intact = original(extension)
    start = intact.rindex(first) + 12
    end = intact.index(following, start)
    tags = data.draw(mutated(intact[start:end])).ljust(end - start, b"\0")[: end - start]
    (source := tmp_path / f"in.{extension}").write_bytes(intact[:start] + tags + intact[end:])
    assert len(checked_job(source, into, caplog)) == FRAMES


MESSAGES = [
    sei.Message(5, bytes(16) + b"speed=88\0\0\1" * 30),
    sei.Message(4, sei.CAPTIONS + b"\3"),
]


@pytest.fixture(scope="module", params=["h264", "hevc", "mpeg2video", "mjpeg", "av1"])
def coded(request, tmp_path_factory):
    """Yield a video stream and its first packet's bytes, for each codec whose user data is read."""
    encoder = {"av1": "libaom-av1", "hevc": "libx265 -x265-params log-level=0"}
    path = tmp_path_factory.mktemp("coded") / "in.mkv"
    make(path, f"{VIDEO} -c:v {encoder.get(request.param, request.param)}")
    with av.open(path) as container:
        stream = container.streams.video[0]
        packet = bytes(next(container.demux(stream)))
        syntax = sei.NalFraming.of(request.param, stream.codec_context.extradata)
        yield stream, syntax.with_messages(packet, MESSAGES) if syntax else packet


@given(data=st.data())
def test_user_data_from_a_damaged_packet_can_be_written_again(coded, data):
    stream, intact = coded
    reader, frame = UserDataReader(stream, is_raw=False), av.VideoFrame(2, 2)
    reader.observe(av.Packet(data.draw(mutated(intact))))
    reader.attach(frame, is_last=True)
    messages = list(sei.parse(frame.opaque or b""))
    for syntax in sei.NalFraming(False, 0), sei.NalFraming(False, 4):
        slice_only = (b"\0\0\0\2" if syntax.length_bytes else b"\0\0\1") + b"\x65\x88"
        packet = syntax.with_messages(slice_only, messages)
        units = [packet[start:end] for start, end in syntax.units(packet)]
        assert [message for unit in units[:-1] for message in syntax.messages(unit)] == messages
