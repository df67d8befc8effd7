import logging
import math

import av
import cv2
import pytest

import vidhaze
from tests.support.street import foggy
from vidhaze.haze.classifier import Verdict
from vidhaze.haze.look import natural

SIZE = 320, 180


@pytest.fixture
def notes(caplog, tmp_path):
    """Return a function that dehazes frames of given visibilities, and returns the logged hints."""

    def run(visibilities, **settings):
        images = [foggy(visibility, size=SIZE) for visibility in visibilities]
        source = tmp_path / ("in.png" if len(images) == 1 else "in.mp4")
        if len(images) == 1:
            cv2.imwrite(str(source), images[0])
        else:
            with av.open(source, "w") as clip:
                track = clip.add_stream("libx264", 5, width=SIZE[0], height=SIZE[1])
                for frame in *(av.VideoFrame.from_ndarray(x, "bgr24") for x in images), None:
                    clip.mux(track.encode(frame))
        with caplog.at_level(logging.INFO, "vidhaze"):
            vidhaze.run(source, source.with_stem("out"), **settings)
        return [line for line in caplog.messages if "classified" in line]

    return run


@pytest.mark.parametrize("frames", [1, 5])
def test_a_clear_file_gets_one_line_that_names_the_flag(frames, notes):
    (line,) = notes([math.inf] * frames)
    assert "was classified as clear" in line
    assert "--sensitivity 1" in line


def test_a_nearly_clear_file_is_reported_too(notes, monkeypatch):
    monkeypatch.setattr(natural, "classify_haze", lambda *_: Verdict(0.4, 0.3, 0.0))
    assert "only faint detail" in notes([90])[0]


@pytest.mark.parametrize(
    ("visibilities", "settings"),
    [
        ([90], {}),
        ([math.inf, 40, math.inf], {}),
        ([math.inf], {"strength": 1.5}),
        ([math.inf], {"strength": 0}),
        ([math.inf], {"sensitivity": 1}),
        ([40], {"sensitivity": 0}),
        ([math.inf], {"preset": "modified-dc"}),
    ],
)
def test_nothing_is_logged_unless_the_classifier_prevented_dehazing(visibilities, settings, notes):
    assert notes(visibilities, **settings) == []
