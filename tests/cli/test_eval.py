import json
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from click.testing import CliRunner

import vidhaze
from tests.support.footage import write_frames
from tests.support.hazy import scene, write_scene
from vidhaze.cli.eval import evaluate


def run(*words):
    return CliRunner().invoke(evaluate, list(map(str, words)), catch_exceptions=False).stdout


def report(*words):
    return json.loads(run(*words, "--json"))


def write_clip(path, image, count):
    frame = av.VideoFrame.from_ndarray(image, "bgr24")
    frames = [frame.reformat(format="yuv444p") for _ in range(count)]
    for number, each in enumerate(frames):
        each.pts, each.time_base = 40 * number, Fraction(1, 1000)
    return write_frames(path, frames)


def test_two_images_give_a_table(tmp_path):
    hazy, clear, _ = scene()
    _, *rows = map(str.split, run(*write_scene(tmp_path)).splitlines())
    assert [row[:2] for row in rows] == [
        ["input", f"{cv2.PSNR(hazy, clear):.2f}"],
        ["auto", f"{cv2.PSNR(vidhaze.dehaze(hazy), clear):.2f}"],
    ]


def test_two_folders_give_every_pair_and_the_means_for_several_presets(tmp_path):
    for seed in range(3):
        write_scene(tmp_path, f"{seed}.png", seed=seed)
    found = report(
        tmp_path / "hazy", tmp_path / "clear", "--preset", "guided,auto", "--preset=matting"
    )
    assert list(found["scores"]) == ["input", "guided", "auto", "matting"]
    expected = [
        cv2.PSNR(vidhaze.dehaze(h, "guided"), c) for h, c, _ in (scene(seed=s) for s in range(3))
    ]
    assert [pair["scores"]["guided"]["psnr"] for pair in found["pairs"]] == pytest.approx(expected)
    assert found["scores"]["guided"]["psnr"] == pytest.approx(np.mean(expected))


def test_a_config_and_flags_apply(tmp_path):
    (tmp_path / "c.toml").write_text('preset = "guided"')
    scores = report(*write_scene(tmp_path), "-c", tmp_path / "c.toml", "--strength", 0)["scores"]
    assert scores["guided"] == scores["input"]


def test_bit_depth_and_alpha_need_not_match(tmp_path):
    hazy, clear = write_scene(tmp_path)
    cv2.imwrite(str(clear), cv2.cvtColor(scene()[0], cv2.COLOR_BGR2BGRA).astype(np.uint16) * 257)
    assert report(hazy, clear)["scores"]["input"] == {"psnr": 100, "ssim": pytest.approx(1)}


def test_two_clips_are_scored_frame_by_frame(tmp_path):
    hazy, clear, _ = scene()
    clips = write_clip(tmp_path / "h.mkv", hazy, 3), write_clip(tmp_path / "c.mkv", clear, 3)
    found = report(*clips, "--preset", "guided")
    assert found["pairs"][0]["frames"] == 3
    assert found["scores"]["input"]["psnr"] == pytest.approx(cv2.PSNR(hazy, clear), abs=0.1)
    assert found["scores"]["guided"]["ssim"] > found["scores"]["input"]["ssim"]
    with pytest.raises(vidhaze.VidhazeError, match=r"short\.mkv ends after 2 frames"):
        run(clips[0], write_clip(tmp_path / "short.mkv", clear, 2))


def test_sizes_must_match(tmp_path):
    with pytest.raises(vidhaze.VidhazeError, match=r"is 96x72, but .* is 90x72"):
        run(write_scene(tmp_path)[0], write_scene(tmp_path, "other.png", width=90)[1])


def test_the_sheet_has_a_tile_for_each_image_and_overwrites_no_file(tmp_path):
    hazy, _ = write_scene(tmp_path, "a.png")
    write_scene(tmp_path, "b.png", height=96)
    words, sheet = (tmp_path / "hazy", tmp_path / "clear", "--sheet"), tmp_path / "sheet.png"
    run(*words, sheet)
    assert cv2.imread(str(sheet)).shape == (330 + 430, 3 * 408, 3)
    with pytest.raises(vidhaze.UsageError, match="exists"):
        run(*words, sheet)
    with pytest.raises(vidhaze.UsageError, match="is the input"):
        run(*words, hazy, "-y")
