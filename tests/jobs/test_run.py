import gc
from pathlib import Path

import numpy as np
import pytest

import vidhaze
from tests.support.cards import clip
from tests.support.running import wait_until
from vidhaze.sources.file.video_decoder import VideoDecoder


def test_a_finished_job_frees_its_decoder_without_the_garbage_collector(tmp_path):
    def decoders():
        return sum(type(each) is VideoDecoder for each in gc.get_objects())

    source = clip(tmp_path / "in.mp4")
    vidhaze.run(source, tmp_path / "first.mp4")  # Compiling leaves reference cycles of its own.
    gc.collect()
    before = decoders()
    gc.disable()
    try:
        vidhaze.run(source, tmp_path / "out.mp4")
        wait_until(lambda: decoders() <= before, 10)
    finally:
        gc.enable()


def test_an_array_as_the_source_gets_an_error_that_suggests_dehaze(tmp_path):
    with pytest.raises(vidhaze.UsageError, match=r"not ndarray.*vidhaze\.dehaze"):
        vidhaze.run(np.zeros((8, 8, 3), np.uint8), tmp_path / "out.png")


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("drive.mp4", "Check the name"),
        ("card/*.mp4", "vidhaze batch"),
        ("127.0.0.1:554/cam", "rtsp://"),
        ("127.0.0.1/cam", "rtsp://"),
    ],
)
def test_a_missing_source_gets_the_remedy_that_its_name_suggests(name, remedy):
    assert not Path(name).exists()
    with pytest.raises(vidhaze.VidhazeError, match=f"does not exist.*{remedy}"):
        vidhaze.run(name, None)
