"""Test that MP4 metadata stays correct, and stays in the boxes where devices look for it."""

import struct

import av
import pytest

from tests.support.boxes import VIDEO_ENTRY, add_box, box, keyed_tags, text_box
from tests.support.footage import (
    H264,
    frames_of,
    make,
    needs_ffmpeg,
    pattern,
    probe,
    streams,
    transcode,
    warnings_in,
)
from vidhaze.media import mp4_boxes, mp4_tags

pytestmark = needs_ffmpeg

POSITION = text_box(b"\xa9xyz", b"+48.1000+011.5000/")
DATE = "com.apple.quicktime.creationdate"
KEYS = {DATE: "2024-03-05T08:30:00+0100", "com.android.capture.fps": (23, struct.pack(">f", 30))}
LENS = {"com.apple.quicktime.camera.lens_model": "Wide 6.86mm"}
UNREADABLE = "metadata that cannot be read"


@pytest.fixture(scope="module")
def plain_bytes(tmp_path_factory):
    options = f"{pattern(1.2, '32x32', 5)} -f lavfi -i sine=d=1.2 {H264} -metadata title=Fog"
    return make(tmp_path_factory.mktemp("plain") / "in.mp4", options).read_bytes()


@pytest.fixture
def plain(plain_bytes, tmp_path):
    (tmp_path / "in.mp4").write_bytes(plain_bytes)
    return tmp_path / "in.mp4"


@pytest.fixture
def phone(plain):
    add_box(plain, (b"moov", b"udta"), POSITION)
    add_box(plain, (b"moov",), keyed_tags(KEYS))
    add_box(plain, (b"moov", b"trak"), keyed_tags(LENS))
    return add_box(plain, (b"moov", b"trak"), box(b"udta", box(b"wxyz", b"Microphone 2")), track=1)


def boxes_at(path, *names):
    with path.open("rb") as file:
        found = mp4_boxes.find(file, mp4_boxes.whole_file(file), *names)
        return [box(each.name, mp4_boxes.content_of(file, each)) for each in found]


def dropped_labels(result, caplog):
    (warning,) = warnings_in(caplog)
    return warning.removeprefix(f"Dropped from {result}: ").removesuffix(".")


@pytest.mark.parametrize("extension", ["mp4", "mov"])
def test_a_phones_boxes_stay_where_they_were(phone, extension, caplog):
    result = transcode(phone, phone.with_name(f"out.{extension}"))
    assert boxes_at(result, b"moov", b"udta", b"\xa9xyz") == [POSITION]
    assert boxes_at(result, b"moov", b"meta") == [keyed_tags(KEYS)]
    assert boxes_at(result, b"moov", b"trak", b"meta") == [keyed_tags(LENS)]
    video, audio = boxes_at(result, b"moov", b"trak")
    assert (b"Wide" in video, b"Microphone" in audio) == (True, True)
    assert b"loci" not in result.read_bytes()
    assert boxes_at(result, b"moov")[0].count(b"Lavf") == 1
    assert probe(result)["format"]["tags"]["title"] == "Fog"
    assert not warnings_in(caplog)


def test_a_phones_tags_survive_a_trip_through_matroska(phone, caplog):
    once = transcode(phone, phone.with_name("once.mkv"))
    assert dropped_labels(once, caplog) == "box wxyz"
    assert streams(once, "video")[0]["tags"][next(iter(LENS)).upper()] == "Wide 6.86mm"
    caplog.clear()
    twice = transcode(once, phone.with_name("twice.mp4"))
    assert dropped_labels(twice, caplog) == f"tags ({next(iter(LENS)).upper()})"
    assert boxes_at(twice, b"moov", b"udta", b"\xa9xyz") == [POSITION]
    assert b"loci" not in twice.read_bytes()
    (keys,) = boxes_at(twice, b"moov", b"meta")
    assert (DATE.encode() in keys, KEYS[DATE].encode() in keys) == (True, True)


def test_the_boxes_of_a_disabled_track_are_dropped_with_it(phone, caplog):
    result = transcode(phone, phone.with_name("out.mp4"), audio=False)
    assert b"Microphone" not in result.read_bytes()
    assert not warnings_in(caplog)


def test_start_advances_the_date_inside_its_box(phone):
    result = transcode(phone, phone.with_name("out.mp4"), start=1)
    later = KEYS | {DATE: "2024-03-05T08:30:01+0100"}
    assert boxes_at(result, b"moov", b"meta") == [keyed_tags(later)]


def test_tags_about_the_old_encoding_are_not_kept(plain, caplog):
    name = box(b"mean", bytes(4) + b"com.apple.iTunes") + box(b"name", bytes(4) + b"iTunSMPB")
    gapless = box(b"----", name + mp4_tags.text_item(" 00000000 00000400 00000000"))
    add_box(plain, (b"moov", b"udta", b"meta", b"ilst"), gapless)
    add_box(plain, (b"moov",), keyed_tags({"encoder": "Fogcodec", "major_brand": "qt"}))
    data = transcode(plain, plain.with_name("out.mp4")).read_bytes()
    assert [old for old in (b"iTunSMPB", b"Fogcodec", b"major_brand") if old in data] == []
    assert not warnings_in(caplog)


def test_tracks_are_matched_by_their_id(tmp_path):
    inputs = f"{pattern(0.2, '96x64')} {pattern(0.04, '16x16')} -map 0 -map 1"
    cover = "-c:v:1 png -pix_fmt:v:1 rgb24 -disposition:v:1 attached_pic"
    source = make(tmp_path / "in.mp4", f"{inputs} {H264} {cover}")
    add_box(source, VIDEO_ENTRY, box(b"clap", struct.pack(">8i", 64, 1, 32, 1, 0, 1, 0, 1)))
    (trak,), (udta,) = (boxes_at(source, b"moov", name) for name in (b"trak", b"udta"))
    source.write_bytes(source.read_bytes().replace(trak + udta, udta + trak))
    with av.open(source) as container:
        assert container.streams[0].name == "png"
    frame = frames_of(transcode(source, tmp_path / "out.mp4"))[0]
    assert (frame.width, frame.height) == (64, 32)


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
def test_content_credentials_are_dropped_and_reported(plain, extension, caplog):
    manifest = bytes.fromhex("d8fec3d61b0e483c92975828877ec481") + b"jumdc2pa"
    result = transcode(
        add_box(plain, (), box(b"uuid", manifest)), plain.with_name(f"o.{extension}")
    )
    assert b"jumdc2pa" not in result.read_bytes()
    assert dropped_labels(result, caplog) == "the content credentials (C2PA)"


@pytest.mark.parametrize(
    "stray", [b"\0\0\0\1\x65\x88\x84\x22" + b"\xf3" * 9, b"\0\0\0\1wxyz" + b"\xf3" * 9, b"abc"]
)
def test_stray_bytes_after_the_last_box_are_reported(plain, stray, caplog):
    plain.write_bytes(plain.read_bytes() + stray)
    result = transcode(plain, plain.with_name("out.mp4"))
    assert dropped_labels(result, caplog) == f"{len(stray)} bytes after the end of the recording"


def test_damaged_user_data_does_not_affect_other_boxes(phone, caplog):
    result = transcode(
        add_box(phone, (b"moov",), box(b"udta", b"\7" * 5)), phone.with_name("out.mp4")
    )
    assert dropped_labels(result, caplog) == UNREADABLE
    assert boxes_at(result, b"moov", b"udta", b"\xa9xyz") == [POSITION]


def test_metadata_that_makes_ffmpeg_reject_the_file(phone, caplog):
    intact = phone.read_bytes()
    size = intact.index(b"mdta" + DATE.encode()) - 4
    phone.write_bytes(intact[:size] + bytes(4) + intact[size + 4 :])
    with pytest.raises(av.InvalidDataError):
        av.open(phone)
    result = transcode(phone, phone.with_name("out.mp4"))
    assert len(frames_of(result)) == 6
    assert dropped_labels(result, caplog).startswith(UNREADABLE)
    assert boxes_at(result, b"moov", b"udta", b"\xa9xyz") == [POSITION]


def test_a_box_that_would_harm_the_result_is_left_out(plain, caplog):
    """Add a second sample size table, which FFmpeg would use although it fits only the input."""
    sizes = boxes_at(plain, *VIDEO_ENTRY[:-2], b"stsz")[0]
    result = transcode(add_box(plain, (b"moov", b"trak"), sizes), plain.with_name("out.mp4"))
    assert len(frames_of(result)) == 6
    assert dropped_labels(result, caplog) == "box stsz"


def test_many_boxes_are_copied_in_one_pass(plain, caplog):
    """Copy 20,000 boxes, which would take hours if each were added separately."""
    boxes = b"".join(box(b"%04x" % number, b"value %d" % number) for number in range(20_000))
    result = transcode(add_box(plain, (b"moov", b"udta"), boxes), plain.with_name("out.mp4"))
    assert boxes in result.read_bytes()
    assert dropped_labels(transcode(plain, plain.with_name("out.mkv")), caplog).endswith(
        ", and 19971 more"
    )


def test_an_invalid_pixel_aspect_ratio_is_dropped(plain, caplog):
    data = bytearray(plain.read_bytes())
    struct.pack_into(">II", data, data.index(b"pasp") + 4, 4000, 1)
    plain.write_bytes(data)
    result = transcode(plain, plain.with_name("out.webm"))
    assert frames_of(result)[0].width == 32
    assert dropped_labels(result, caplog).startswith("the invalid pixel aspect ratio of 4000")


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
def test_one_bad_box_does_not_affect_the_others(phone, extension, caplog):
    add_box(phone, (b"moov",), box(b"udta", box(b"loci", b"\1\2")))
    result = transcode(phone, phone.with_name(f"out.{extension}"))
    tags = {key.lower(): value for key, value in probe(result)["format"]["tags"].items()}
    assert (tags["location"], tags[DATE]) == ("+48.1000+011.5000/", KEYS[DATE])
    assert "box loci" in dropped_labels(result, caplog)


def test_a_timecode_track_that_makes_ffmpeg_reject_the_file(plain, caplog):
    source = make(plain.with_name("in.mov"), "-i {} -c copy -timecode 01:00:00:00", plain)
    data = bytearray(source.read_bytes())
    struct.pack_into(">i", data, data.rindex(b"stsc") + 8, -1)
    source.write_bytes(data)
    result = transcode(source, plain.with_name("out.mp4"))
    assert (len(frames_of(result)), dropped_labels(result, caplog)) == (6, UNREADABLE)


def test_track_and_reel_names_are_kept(plain, caplog):
    tags = "-timecode 01:00:00:00 -metadata:s:v reel_name=A001 -metadata:s:a title=Cabin"
    source = make(plain.with_name("in.mov"), f"-i {{}} -c copy {tags}", plain)
    assert b"A001" in boxes_at(transcode(source, plain.with_name("out.mov")), b"moov")[0]
    assert (
        streams(transcode(source, plain.with_name("out.mkv")), "audio")[0]["tags"]["title"]
        == "Cabin"
    )
    assert not warnings_in(caplog)


def test_an_encoder_name_with_a_language_is_dropped_silently(plain, caplog):
    add_box(plain, (b"moov", b"udta"), text_box(b"\xa9swr", b"Fogcut 1.6"))
    assert b"Fogcut" not in transcode(plain, plain.with_name("out.mp4")).read_bytes()
    transcode(plain, plain.with_name("out.avi"))
    assert not warnings_in(caplog)


XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><a xmlns:dcterms="http://purl.org/dc/terms/" '
    b'xmlns:dm="http://ns.adobe.com/xmp/1.0/DynamicMedia/" dcterms:provenance="self#jumbf=c2pa" '
    b'dm:duration="6" dm:videoFrameSize="32" dm:shotDate="2024-03-05T02:00:00-05:30"/></x:xmpmeta>'
)


@pytest.mark.parametrize(
    ("settings", "gone", "time"),
    [
        ({}, [b"c2pa"], b"02:00:00"),
        ({"size": "16x16"}, [b"c2pa", b"FrameSize"], b"02:00:00"),
        ({"start": 1}, [b"c2pa", b"dm:duration", b"HMMT"], b"02:00:01"),
    ],
)
def test_metadata_that_the_job_invalidates_is_removed(plain, settings, gone, time, caplog):
    highlights = box(b"HMMT", struct.pack(">II", 1, 500))
    add_box(plain, (b"moov", b"udta"), box(b"XMP_", XMP) + highlights)
    add_box(plain, (b"moov",), keyed_tags(KEYS))
    result = transcode(plain, plain.with_name("out.mp4"), **settings)
    data = result.read_bytes()
    assert [n for n in (b"c2pa", b"FrameSize", b"dm:duration", b"HMMT") if n not in data] == gone
    assert time + b"-05:30" in data
    assert len(dropped_labels(result, caplog).split(", ")) == len(gone)
