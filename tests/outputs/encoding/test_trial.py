"""Test that whatever a muxer rejects is dropped with a warning, and the rest is written."""

import pytest

from tests.support.footage import (
    H264,
    beep,
    beeps,
    frames_of,
    make,
    needs_ffmpeg,
    pattern,
    probe,
    transcode,
    warnings_in,
)
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.trial import without_rejected_tags
from vidhaze.sources.file.source import open_file

pytestmark = needs_ffmpeg

VIDEO = pattern(0.4, "32x32")
AAC_HEADER = b"\x11\x88\x56\xe5\x00"


@pytest.mark.parametrize("extension", ["mp4", "mov", "mkv", "webm", "ts", "avi"])
def test_ordinary_tags_are_accepted(tmp_path, extension):
    with open_file(make(tmp_path / "in.mp4", f"{VIDEO} -metadata title=Fog")) as source:
        info, lost = without_rejected_tags(source.info, container_for(tmp_path / f"a.{extension}"))
    assert (info.metadata, lost) == ({"title": "Fog"}, [])


def test_a_title_that_is_too_long_for_a_transport_stream(tmp_path, caplog):
    source = make(tmp_path / "in.mkv", f"{VIDEO} {H264} -metadata title={'a' * 300}")
    result = transcode(source, tmp_path / "out.ts")
    assert warnings_in(caplog) == [f"Dropped from {result}: tags (title)."]


def test_a_rejected_tag_does_not_drop_the_other_tags(tmp_path, caplog):
    tags = "-metadata stereo_mode=99 -metadata title=Fog -movflags use_metadata_tags"
    result = transcode(make(tmp_path / "in.mp4", f"{VIDEO} {H264} {tags}"), tmp_path / "out.mkv")
    assert probe(result)["format"]["tags"]["title"] == "Fog"
    assert warnings_in(caplog) == [f"Dropped from {result}: tags (stereo_mode)."]


def test_audio_whose_header_is_rejected_is_encoded(tmp_path):
    """Use an AAC header that ADTS cannot describe, so that the MPEG-TS muxer cannot copy it."""
    source = make(tmp_path / "in.mkv", f"{VIDEO} {beep(0.2, 0.4)} {H264} -c:a aac -write_crc32 0")
    assert AAC_HEADER in source.read_bytes()
    source.write_bytes(source.read_bytes().replace(AAC_HEADER, b"\x11\x8a\x00\x00\x00"))
    assert beeps(transcode(source, tmp_path / "out.ts")) == pytest.approx([0.2], abs=0.03)


def test_an_audio_header_that_would_make_the_result_unreadable(tmp_path, caplog):
    source = make(tmp_path / "in.mkv", f"{VIDEO} {beep(0.2, 0.4)} {H264} -c:a aac -write_crc32 0")
    source.write_bytes(source.read_bytes().replace(AAC_HEADER, b"\x11\xf8\x56\xe5\x00"))
    assert len(frames_of(transcode(source, tmp_path / "out.mp4"))) == 10
    assert "audio" in caplog.text
