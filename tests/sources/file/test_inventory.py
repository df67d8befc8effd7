"""Test that all of a file's content is kept or reported, and that ordinary files get no warning."""

import re
import struct
import subprocess

import numpy as np
import pytest

from tests.support.boxes import VIDEO_ENTRY, add_box, box, remux
from tests.support.footage import (
    H264,
    beep,
    beeps,
    frames_of,
    make,
    needs_ffmpeg,
    packets_of,
    pattern,
    probe,
    streams,
    transcode,
    warnings_in,
)
from tests.support.transport import packets_in, pid_of, private_packet

pytestmark = needs_ffmpeg

FIX = b"$GPRMC,073000,A,4807.038,N,01131.000,E"
LATE = "stream 0x300 (not announced, or starts late)"
SHORT = f"{pattern(0.2)} {H264}"
TONE = "-f lavfi -i sine=d=0.4:r=48000"


@pytest.fixture(scope="module")
def plain_bytes(tmp_path_factory):
    return make(tmp_path_factory.mktemp("plain") / "in.mp4", SHORT).read_bytes()


@pytest.fixture
def plain(plain_bytes, tmp_path):
    (tmp_path / "in.mp4").write_bytes(plain_bytes)
    return tmp_path / "in.mp4"


@pytest.fixture
def dropped(caplog):
    """Return a function that converts a file, and returns what the warning lists as dropped."""

    def dropped(source, extension="mp4", **settings):
        caplog.clear()
        settings |= {"encoder_preset": "ultrafast", "pixel_format": "keep"}
        result = transcode(source, source.with_name(f"out.{extension}"), overwrite=True, **settings)
        (warning,) = warnings_in(caplog) or [f"Dropped from {result}: ."]
        assert warning.startswith(f"Dropped from {result}: ")
        return warning.removeprefix(f"Dropped from {result}: ").removesuffix(".")

    return dropped


def append(path, data):
    path.write_bytes(path.read_bytes() + data)
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.mp4", "-movflags faststart -timecode 01:00:00:00 -metadata title=Fog"),
        ("in.mp4", "-movflags frag_keyframe+empty_moov -g 3"),
        ("in.mp4", "-movflags dash+global_sidx -g 3"),
        ("in.mp4", "-movflags rtphint"),
        ("in.mp4", "-c:v mpeg4 -moov_size 5000"),
        ("in.mov", "-c:v prores -metadata title=Fog -metadata location=+48.1+011.5/"),
        ("in.mov", "-c:v mjpeg -metadata make=Fogcam -movflags write_colr+write_gama"),
        ("in.3gp", "-c:v libx264 -c:a aac -metadata title=Fog"),
        ("in.mkv", "-live 1"),
        ("in.avi", "-c:v mjpeg -c:a pcm_s16le -metadata title=Fog"),
        ("in.avi", "-c:v libxvid"),
        ("in.ts", "-muxrate 2M"),
        ("in.m2ts", "-c:v libx264 -c:a ac3"),
        ("in.mpg", "-c:a ac3"),
        ("in.vob", "-f dvd -c:a pcm_s16be"),
        ("in.flv", "-c:v libx264 -c:a aac"),
        ("in.mxf", ""),
    ],
)
def test_an_ordinary_file_gets_no_warning(tmp_path, name, options, dropped):
    source = make(tmp_path / name, f"{pattern(0.2, '64x48')} {TONE} {options}")
    # An MP4 output keeps all boxes, so only another container reveals a box mistaken for data.
    assert not dropped(source, "mkv" if b"moov" in source.read_bytes() else "mp4")


@pytest.mark.parametrize(
    ("parents", "content"),
    [((), FIX), ((b"moov",), FIX), ((b"moov", b"udta"), b"\0\0\0\2"), ((b"moov", b"trak"), FIX)],
)
def test_an_unknown_box(plain, parents, content, dropped):
    add_box(plain, parents, added := box(b"wxyz", content))
    for extension in "mp4", "mov":
        assert not dropped(plain, extension)
        assert plain.with_name(f"out.{extension}").read_bytes().count(added) == 1
        assert len(frames_of(plain.with_name(f"out.{extension}"))) == 5
    assert dropped(plain, "mkv") == dropped(plain, "y4m") == "box wxyz"


def test_exiftool_finds_in_the_result_what_it_wrote_into_the_source(plain, dropped):
    tags = ["XMP:Rating=4", "UserData:Model=Fogcam", "Keys:Author=Fog", "ItemList:Title=Dawn"]
    subprocess.run(["exiftool", "-q", *(f"-{tag}" for tag in tags), plain], check=True)
    assert not dropped(plain)
    command = ["exiftool", "-s3", "-Rating", "-Model", "-Author", "-Title", "out.mp4"]
    found = subprocess.check_output(command, cwd=plain.parent, text=True)
    assert found.split() == ["4", "Fogcam", "Fog", "Dawn"]


def test_records_between_the_samples(plain, dropped):
    data = bytearray(plain.read_bytes())
    head, end = data.index(b"mdat") - 4, data.rindex(b"moov") - 4
    data[end:end] = FIX
    struct.pack_into(">I", data, head, end + len(FIX) - head)
    plain.write_bytes(data)
    assert dropped(plain) == f"{len(FIX)} bytes that belong to no track"


@pytest.mark.parametrize("extension", ["mp4", "mkv", "avi", "ts", "mpg", "flv"])
def test_trailing_data_is_reported_but_padding_is_not(tmp_path, extension, dropped):
    source = make(tmp_path / f"in.{extension}", SHORT)
    intact = source.read_bytes()
    assert (
        dropped(append(source, FIX * 9)) == f"{9 * len(FIX)} bytes after the end of the recording"
    )
    source.write_bytes(intact + bytes(1000))
    assert not dropped(source)


def test_a_chunk_of_an_avi_that_is_in_no_track(tmp_path, dropped):
    data = bytearray(make(tmp_path / "in.avi", SHORT).read_bytes())
    data += b"gps0" + struct.pack("<I", len(FIX)) + FIX
    struct.pack_into("<I", data, 4, len(data) - 8)
    (tmp_path / "in.avi").write_bytes(data)
    assert dropped(tmp_path / "in.avi") == "chunk gps0"


def test_an_unknown_chunk_within_the_trim_range(tmp_path, dropped):
    source = make(tmp_path / "in.avi", f"{pattern(4)} {TONE} -c:a pcm_s16le")
    start, _, end = source.read_bytes().partition(b"movi")
    source.write_bytes(start + b"movi" + end.replace(b"01wb", b"gps0", 1))
    assert dropped(source, duration=0.5) == "chunk gps0"


@pytest.mark.parametrize("handler", ["GoPro MET", "Fogcam"])
def test_a_data_track_is_not_mistaken_for_a_timecode_or_chapter_track(tmp_path, handler, dropped):
    (tags := tmp_path / "tags.txt").write_text(
        ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=2\ntitle=Fog\n"
    )
    chaptered = make(tmp_path / "plain.mp4", f"{pattern(2)} -i {{}} {H264}", tags)
    records = [b"DEVC0", b"DEVC1"]
    source = remux(
        chaptered, tmp_path / "in.mp4", records=records, handler=handler, timecode="01:00:00:00"
    )
    # Make the data track refer to the timecode too, as cameras do.
    tref = source.read_bytes().partition(b"tref")[2]
    reference = tref[tref.index(b"tmcd") - 4 :][:12]
    add_box(source, (b"moov", b"trak"), box(b"tref", reference), track=1)
    assert streams(source, "data")[0]["tags"]["timecode"] == "01:00:00:00"
    assert not dropped(source)
    assert packets_of(tmp_path / "out.mp4", "data") == records
    assert dropped(source, "mkv") == f"data track 1 ({handler})"


@pytest.mark.parametrize(("name", "size"), [("in.ts", 188), ("in.m2ts", 192)])
@pytest.mark.parametrize(
    ("head", "label"),
    [(b"", LATE), (b"\0\2", LATE), (b"\0\0\1\xbf\0\x26", "data track 1 (unknown)")],
    ids=["bare", "like a table", "PES"],
)
def test_a_stream_that_no_table_announces(tmp_path, name, size, head, label, dropped):
    packets = packets_in(source := make(tmp_path / name, SHORT), size)
    packets.insert(len(packets) - 2, private_packet(0x300, head + FIX, size))
    source.write_bytes(b"".join(packets))
    assert dropped(source) == label


def test_announced_audio_that_starts_late_is_kept(tmp_path, dropped):
    options = f"{pattern(14, '32x32', 5)} -itsoffset 13 {beep(0.5, 1)} {H264} -c:a aac"
    assert not dropped(make(tmp_path / "in.ts", options))
    assert beeps(tmp_path / "out.mp4") == pytest.approx([13.5], abs=0.03)


def audio_in_between(folder, extension, seconds):
    """Return three concatenated clips, of which only the middle one has audio (a beep).

    `seconds` gives the lengths of the first and last clips.
    """
    data, offset = b"", 10
    for length, audio in (seconds[0], ""), (1, beep(0.5, 1, 44100)), (seconds[1], ""):
        inputs = f"{pattern(length, rate=1 if extension == 'flv' else 5)} {audio} -preset ultrafast"
        options = f"{inputs} -c:v libx264 -qp 1 -output_ts_offset {offset}"
        part = make(folder / f"part.{extension}", options).read_bytes()
        data += part[13:] if data and extension == "flv" else part
        offset += length
    (path := folder / f"in.{extension}").write_bytes(data)
    return path


@pytest.mark.parametrize("extension", ["ts", "mpg"])
def test_audio_that_appears_near_the_end_is_kept(tmp_path, extension, dropped):
    assert not dropped(audio_in_between(tmp_path, extension, (20, 1)))
    assert beeps(tmp_path / "out.mp4") == pytest.approx([20.5], abs=0.05)


@pytest.mark.parametrize(
    ("extension", "seconds", "label"),
    [
        ("ts", (20, 40), "stream 0x101 (not announced, or starts late)"),
        ("mpg", (20, 40), "stream 0x1c0 (not announced, or starts late)"),
        ("flv", (100, 1), "audio that starts late or changes its codec"),
    ],
)
def test_audio_that_ffmpeg_never_exposes_is_reported(tmp_path, extension, seconds, label, dropped):
    assert dropped(audio_in_between(tmp_path, extension, seconds)) == label


def test_an_flv_whose_audio_changes_its_codec(tmp_path, dropped):
    first = make(tmp_path / "in.flv", f"{pattern(2)} -f lavfi -i sine=d=2 {H264} -c:a aac")
    second = make(tmp_path / "b.flv", f"{pattern(0.4)} {TONE} {H264} -output_ts_offset 2.1")
    assert (
        dropped(append(first, second.read_bytes()[13:]))
        == "audio that starts late or changes its codec"
    )


def test_a_second_program_is_reported(tmp_path, dropped):
    options = f"{pattern(0.2)} {pattern(0.2, '64x36')} -map 0 -map 1 -program st=0 -program st=1"
    source = make(tmp_path / "in.ts", f"{options} {H264}")
    assert {0x1000, 0x1001} <= set(map(pid_of, packets_in(source)))
    assert dropped(source) == "video track 1 (h264; choose it with --video-track 1)"


def test_a_matroska_track_of_a_type_that_ffmpeg_ignores(tmp_path, dropped):
    source = make(tmp_path / "in.mkv", f"{pattern(0.4)} {TONE} {H264} -write_crc32 0")
    audio, logo = b"\x83\x81\x02", b"\x83\x81\x10"
    source.write_bytes(source.read_bytes().replace(audio, logo, 1))
    assert dropped(source) == "tracks of an unknown kind (1)"


def luma(path):
    frame = frames_of(path)[0]
    rows = np.frombuffer(frame.planes[0], np.uint8).reshape(-1, frame.planes[0].line_size)
    return rows[: frame.height, : frame.width]


@pytest.mark.parametrize(
    ("aperture", "shown"),
    [
        ((100, 1, 60, 1, 2, 1, -2, 1), np.s_[4:64, 16:116]),
        ((100, 1, 60, 1, 1, 1, -3, 1), np.s_[3:63, 15:115]),
        ((1029, 10, 72, 1, 0, 1, 0, 1), np.s_[:, 12:114]),
        ((500, 1, 60, 1, 0, 1, 0, 1), np.s_[:]),
        ((100, 0, 60, 1, 0, 1, 0, 1), np.s_[:]),
    ],
    ids=["even", "odd", "fraction", "too large", "no number"],
)
def test_a_clean_aperture_is_applied(plain, aperture, shown, dropped):
    expected = luma(plain)[shown]
    assert not dropped(
        add_box(plain, VIDEO_ENTRY, box(b"clap", struct.pack(">8i", *aperture))), crf=0
    )
    assert np.array_equal(luma(plain.with_name("out.mp4")), expected)


def test_the_crop_of_a_matroska_file_is_applied(tmp_path, dropped):
    source = make(tmp_path / "in.mkv", f"{SHORT} -vf setsar=2 -write_crc32 0")
    expected, data = luma(source)[:64, 16:], source.read_bytes()
    # Overwrite the display size with the crop, which has the same length.
    (display,) = re.findall(rb"(?s)\x54\xb0\x81.\x54\xba\x81.", data)
    source.write_bytes(data.replace(display, b"\x54\xcc\x81\x10\x54\xaa\x81\x08"))
    assert not dropped(source, crf=0)
    assert np.array_equal(luma(tmp_path / "out.mp4"), expected)


def side_data_of(path):
    return {each["side_data_type"] for each in streams(path, "video")[0].get("side_data_list", ())}


def test_360_degree_and_3d_metadata_in_mp4(plain, dropped):
    projection = box(b"proj", box(b"prhd", bytes(16)) + box(b"equi", bytes(20)))
    add_box(plain, VIDEO_ENTRY, box(b"st3d", b"\0\0\0\0\1"))
    add_box(plain, VIDEO_ENTRY, box(b"sv3d", box(b"svhd", bytes(4) + b"Fog\0") + projection))
    assert not dropped(plain)
    assert side_data_of(plain.with_name("out.mp4")) == {"Spherical Mapping", "Stereo 3D"}
    both = {"the 3D layout", "the 360-degree projection"}
    assert set(dropped(plain, "ts").split(", ")) == both
    assert set(dropped(plain, view="split").split(", ")) == both
    assert not side_data_of(plain.with_name("out.mp4"))


def test_3d_metadata_in_matroska(tmp_path, dropped):
    source = make(tmp_path / "in.mkv", f"{SHORT} -metadata:s:v stereo_mode=top_bottom")
    assert not dropped(source, "mkv")
    assert streams(tmp_path / "out.mkv", "video")[0]["tags"]["stereo_mode"] == "top_bottom"
    assert dropped(source, "mp4") == "tags (stereo_mode)"
    assert dropped(source, "mkv", view="split") == "the 3D layout"
    assert not side_data_of(tmp_path / "out.mkv")


def test_other_boxes_in_the_video_sample_entry(plain, dropped):
    add_box(plain, VIDEO_ENTRY, profile := box(b"colr", b"prof" + FIX))
    add_box(plain, VIDEO_ENTRY, box(b"wxyz", FIX))
    assert dropped(plain) == "box wxyz"
    assert profile in plain.with_name("out.mp4").read_bytes()
    assert dropped(plain, "mkv") == "box wxyz, the colour profile"


def test_a_text_item_in_ilst_that_ffmpeg_ignores(plain, dropped):
    item = box(b"wxyz", box(b"data", struct.pack(">II", 1, 0) + FIX))
    assert not dropped(add_box(plain, (b"moov", b"udta", b"meta", b"ilst"), item))
    assert item in plain.with_name("out.mp4").read_bytes()
    assert dropped(plain, "mkv") == "box wxyz"


def test_colour_tags_and_an_aspect_that_only_the_container_states(plain, tmp_path, dropped):
    tags = "-color_primaries bt2020 -color_trc arib-std-b67 -colorspace bt2020nc -color_range pc"
    for extension in "mkv", "mp4":
        source = make(
            tmp_path / f"tagged.{extension}", f"-i {{}} -c copy {tags} -aspect 4:3", plain
        )
        assert not dropped(source)
        (video,) = probe(tmp_path / "out.mp4")["streams"]
        keys = "color_primaries", "color_transfer", "color_space", "color_range"
        assert [video.get(key) for key in keys] == ["bt2020", "arib-std-b67", "bt2020nc", "pc"]
        assert video["display_aspect_ratio"] == "4:3"


def test_a_rotation_that_is_not_a_right_angle(plain, tmp_path, dropped):
    data, cosine, sine = bytearray(plain.read_bytes()), 64540, 11380
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, cosine, sine, 0, -sine, cosine)
    plain.write_bytes(data)
    assert not dropped(plain)
    assert frames_of(tmp_path / "out.mp4")[0].rotation in (-9, -10)
    labels = {dropped(plain, "mkv"), dropped(plain, "y4m"), dropped(plain, view="split")}
    assert labels == {"the exact angle of rotation"}
