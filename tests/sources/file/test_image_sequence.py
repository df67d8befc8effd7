import cv2
import numpy as np
import pytest

from tests.support.footage import (
    H264,
    make,
    needs_ffmpeg,
    on_screen,
    pattern,
    times,
    transcode,
    warnings_in,
)
from vidhaze import UsageError, VidhazeError
from vidhaze.media.stills import read_still
from vidhaze.media.stills.formats import is_still


def write_images(folder, numbers, shape=(20, 31, 3), dtype=np.uint8):
    random = np.random.default_rng(0)
    images = [random.integers(0, np.iinfo(dtype).max, shape, dtype) for _ in numbers]
    for number, image in zip(numbers, images, strict=True):
        cv2.imwrite(str(folder / f"100% [a] {number:03}.png"), image)
    return folder / "100% [a] %03d.png", images


def written(folder):
    return [read_still(path) for path in sorted(folder.glob("out*"))]


@pytest.mark.parametrize(
    ("shape", "dtype", "error"),
    [((20, 31, 3), np.uint8, 0), ((20, 31), np.uint16, 0), ((20, 31, 3), np.uint16, 64)],
)
def test_images_are_read_in_numeric_order_despite_gaps(tmp_path, shape, dtype, error):
    """Allow an error of a thousandth for 16-bit colour, which is converted to YUV and back."""
    name, images = write_images(tmp_path, [98, 99, 500, 1000], shape, dtype)
    assert not is_still(name)
    transcode(name, tmp_path / "out%02d.png")
    assert (tmp_path / "out01.png").exists()
    assert np.abs(np.array(written(tmp_path), int) - images).max() <= error


def test_a_sequence_is_trimmed(tmp_path):
    name, images = write_images(tmp_path, range(10))
    transcode(name, tmp_path / "out%d.png", start=0.2, duration=0.08)
    assert np.array_equal(written(tmp_path), images[5:7])


def test_an_unreadable_image_leaves_a_gap_and_one_warning(tmp_path, caplog):
    name, _ = write_images(tmp_path, range(4), (20, 30, 3))
    (tmp_path / "100% [a] 001.png").write_bytes(b"broken")
    result = transcode(name, tmp_path / "out.mp4", input_rate=25)
    assert times(result) == pytest.approx([0, 0.08, 0.12])
    (warning,) = warnings_in(caplog)
    assert warning.startswith("1 of the 4 images")


@needs_ffmpeg
def test_frames_of_a_video_look_as_on_screen(tmp_path):
    options = f"{pattern(0.2)} -vf gblur=3,setsar=2 {H264} -colorspace bt709"
    source = make(tmp_path / "in.mp4", options)
    transcode(source, tmp_path / "out%d.png")
    assert len(written(tmp_path)) == 5
    assert np.abs(written(tmp_path)[0][..., ::-1] - on_screen(source)).mean() < 2.5


def test_no_image_of_a_sequence_is_overwritten(tmp_path):
    name, _ = write_images(tmp_path, [5, 6])
    (tmp_path / "out7.png").touch()
    with pytest.raises(UsageError, match="is the input"):
        transcode(name, name, overwrite=True)
    with pytest.raises(UsageError, match=r"out7\.png exists"):
        transcode(name, tmp_path / "out%d.png")


def test_a_pattern_that_matches_no_file(tmp_path):
    with pytest.raises(VidhazeError, match=r"f0001\.png.*number of digits"):
        transcode(tmp_path / "f%04d.png", tmp_path / "out.mp4")


def test_an_existing_file_is_not_treated_as_a_pattern(tmp_path):
    (tmp_path / "100%dry.png").touch()
    assert is_still(tmp_path / "100%dry.png")
