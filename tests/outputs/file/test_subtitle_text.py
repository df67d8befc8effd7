"""Test that a converted subtitle shows the same text, without the old format's markup."""

import pytest

from vidhaze.outputs.file.subtitle_text import converted


@pytest.mark.parametrize(
    ("old", "data", "new", "text"),
    [
        ("webvtt", "<c.yellow>Q&amp;A</c> 3 &lt; 5", "mov_text", "Q&A 3 < 5"),
        ("webvtt", "<v.loud Driver><lang de>Br&#252;cke</lang></v>", "mov_text", "Brücke"),
        ("webvtt", "a<00:00:01.500>b <ruby>c<rt>d</rt></ruby>", "mov_text", "ab cd"),
        ("webvtt", "&amp;lt; &copy=1 3 < 5 > 4", "mov_text", "&lt; &copy=1 3 < 5 > 4"),
        ("subrip", '{\\an8}<font color="red"><I>Fog</I></font>', "mov_text", "Fog"),
        ("subrip", "a <b and c> d &amp; {e}", "mov_text", "a <b and c> d &amp; {e}"),
        ("subrip", "<i>Q&A</i> 3 < 5 --> 6", "webvtt", "Q&amp;A 3 &lt; 5 --&gt; 6"),
        ("ass", "0,0,Default,,0,0,0,,{\\b1}a,\\hb\\Nc", "subrip", "a,\N{NO-BREAK SPACE}b\nc"),
        ("mov_text", "\0\5<fog>", "webvtt", "&lt;fog&gt;"),
    ],
)
def test_markup(old, data, new, text):
    assert converted(data.encode(), old, new).decode() == text


@pytest.mark.parametrize("codec", ["ass", "subrip", "webvtt"])
@pytest.mark.parametrize("opening", [b"{", b"{\\", b"<b ", b"<font ", b"<1"])
def test_markup_that_never_closes_is_read_in_one_pass(codec, opening):
    """Use an input so long that searching to the end from every opening would take hours."""
    assert converted(data := opening * 300_000, codec, "mov_text") == data
