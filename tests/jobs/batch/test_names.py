import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidhaze.jobs.batch.names import output_names


def names(*sources, earlier=None, codec=None):
    paths = {Path(output): Path(source) for output, source in (earlier or {}).items()}
    found = output_names(list(map(Path, sources)), paths, codec)
    return [found[Path(source)].as_posix() for source in sources]


@pytest.mark.parametrize(
    ("sources", "outputs"),
    [
        ("d/a.MOV b.JPG c.webm e.y4m", "d/a.MOV b.JPG c.webm e.y4m"),
        ("a.MTS b.3gp c.gif", "a.mp4 b.mp4 c.mp4"),
        ("a.3gp a.MP4 a.mts", "a.3gp.mp4 a.MP4 a.mts.mp4"),
        ("A.mp4 a.mp4 a-2.mp4", "A.mp4 a-3.mp4 a-2.mp4"),
        ("D/a.png d/a.png", "D/a.png d/a-2.png"),
        ("a.mts a.mp4/b.png", "a.mts.mp4 a.mp4/b.png"),
        ("\xe9.png e\u0301.png", "\xe9.png e\u0301-2.png"),
    ],
)
def test_names(sources, outputs):
    assert names(*sources.split()) == outputs.split()


def test_a_name_stays_with_its_source_even_once_that_is_gone():
    earlier = {"a.mp4": "a.mts"}
    assert names("a.mp4", "a.mts", earlier=earlier) == ["a-2.mp4", "a.mp4"]
    assert names("a.mp4", earlier=earlier) == ["a-2.mp4"]


def test_a_container_that_cannot_hold_the_codec_is_changed():
    assert names("a.webm", "b.avi", "c.mov", codec="h265") == ["a.mp4", "b.mp4", "c.mov"]
    assert names("a.mts", "b.avi", codec="utvideo") == ["a.mkv", "b.avi"]


_PARTS = ["", "d/", "D/"], ["a", "A", "a-2", "a.mts"], [".mp4", ".MP4", ".mts", ".3gp", ".png"]
_SOURCES = st.lists(st.tuples(*map(st.sampled_from, _PARTS)).map("".join), unique=True)


@given(_SOURCES, _SOURCES)
def test_two_sources_never_share_an_output_in_one_run_or_in_two(first, second):
    before = dict(zip(first, names(*first), strict=True))
    earlier = {output: source for source, output in before.items()}
    after = dict(zip(second, names(*second, earlier=earlier), strict=True))
    assert all(after[source] == before[source] for source in {*first} & {*second})
    outputs = (before | after).values()
    assert len({unicodedata.normalize("NFC", name).lower() for name in outputs}) == len(outputs)
