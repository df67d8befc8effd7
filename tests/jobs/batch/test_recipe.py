"""Test which outputs are written again when the encoder's settings change."""

from pathlib import Path

import pytest

from tests.support.cards import clip, still
from tests.support.footage import settings_of
from vidhaze import UsageError
from vidhaze.jobs.batch.recipe import recipe_for


def test_the_default_pixel_format_is_not_in_the_recipe():
    assert recipe_for(Path("a.mp4"), settings_of()) == {"preset": "auto"}


def test_a_changed_pixel_format_redoes_videos_but_not_images(card, statuses):
    clip(card / "a.mp4")
    still(card / "b.png")
    statuses()
    for value, status in ("yuv444p", "done"), ("YUV444P", "skipped"), ("keep", "done"):
        assert statuses(pixel_format=value) == {"a.mp4": status, "b.png": "skipped"}


def test_a_wrong_pixel_format_is_rejected_before_the_folder_is_made(card, clear, run):
    clip(card / "a.mp4")
    with pytest.raises(UsageError, match="libx264, use keep, yuv420p"):
        run(pixel_format="rgb24")
    assert not clear.exists()


def test_the_encoder_settings_are_checked_only_against_the_chosen_codec(caplog):
    chosen = {"codec": "av1", "encoder_preset": "10", "crf": 60}
    assert recipe_for(Path("a.mp4"), settings_of(**chosen)) == {"preset": "auto", **chosen}
    assert not caplog.messages
