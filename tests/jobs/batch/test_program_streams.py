"""Test .ps files, which can be either MPEG program streams or PostScript."""

from pathlib import Path

import pytest

from tests.support.cards import clip, tree
from tests.support.footage import frames_of
from vidhaze.jobs.batch import scan

POSTSCRIPT = b"%!PS-Adobe-3.0\n%\xe2\xe3\0\nshowpage\n"


@pytest.mark.parametrize("header", [b"", b"IMKH" + bytes(36)], ids=["plain", "a recorder's header"])
def test_a_program_stream_becomes_mp4(header, card, clear, statuses):
    stream = clip(card / "yard.PS", muxer="vob")
    stream.write_bytes(header + stream.read_bytes())
    assert statuses() == {"yard.PS": "done"}
    assert len(frames_of(clear / "yard.mp4")) == 5


@pytest.mark.parametrize(
    "content",
    [
        POSTSCRIPT,
        b"\x04\r\n" + POSTSCRIPT,
        b"\x1b%-12345X@PJL\n" + POSTSCRIPT,
        b"\xc5\xd0\xd3\xc6" + bytes(26) + POSTSCRIPT,
        b"newpath showpage\n",
    ],
)
def test_postscript_is_passed_over(content, card, clear):
    (card / "manual.ps").write_bytes(content)
    found = scan.scan_folder(card, clear)
    assert (found.media, found.passed_over) == ([], [Path("manual.ps")])


def test_postscript_can_be_a_sidecar_and_a_broken_stream_fails(card, statuses):
    clip(card / "a.mp4")
    (card / "a.ps").write_bytes(POSTSCRIPT)
    (card / "b.ps").write_bytes(bytes(5000))
    assert statuses(sidecars=True) == {"a.mp4": "done", "a.ps": "copied", "b.ps": "failed"}


@pytest.mark.parametrize("copy_clear", [False, True])
def test_a_stream_that_was_once_a_sidecar_is_dehazed_and_disturbs_nothing(
    copy_clear, card, clear, statuses, monkeypatch
):
    clip(card / "a.vob", muxer="vob")
    stream = clip(card / "a.ps", muxer="vob")
    monkeypatch.setattr("vidhaze.jobs.batch.work.is_clear", lambda *_: False)
    options = {"sidecars": True, "copy_clear": copy_clear}
    with monkeypatch.context() as earlier:
        earlier.setattr(scan, "_MEDIA", scan._MEDIA - {".ps"})
        assert statuses(**options) == {"a.vob": "done", "a.ps": "copied"}
    assert statuses(**options) == {"a.vob": "skipped", "a.ps": "done"}
    assert statuses(**options) == {"a.vob": "skipped", "a.ps": "skipped"}
    assert tree(clear) == ["a.mp4", "a.ps", "a.ps.mp4"]
    assert (clear / "a.ps").read_bytes() == stream.read_bytes()
