"""Test the haze classifier's training examples. Training needs PyTorch and is not tested."""

import math

import cv2
import numpy as np
import pytest

from tests.support.street import foggy
from tools.fit_classifier.examples import SHAPES, draw_example, features_of
from tools.fit_classifier.photos import Photos
from vidhaze.haze.classifier.features import FEATURES


@pytest.fixture(scope="module")
def photos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photos")
    for visibility in math.inf, 60:
        cv2.imwrite(str(folder / f"{visibility}.png"), foggy(visibility))
    clear, fog = [folder / "inf.png"], [folder / "60.png"]
    return Photos(clear, pale=clear, dark=clear, sea=clear, foggy=fog, night=fog, hazy=fog)


def draw(photos, seed):
    return draw_example(np.random.default_rng(seed), photos, SHAPES[seed % len(SHAPES)])


def test_the_same_seed_gives_the_same_example(photos):
    np.testing.assert_array_equal(draw(photos, 1).image, draw(photos, 1).image)
    assert not np.array_equal(draw(photos, 1).image, draw(photos, 5).image)


def test_hazy_and_clear_examples_are_generated_with_valid_features(photos):
    examples = [draw(photos, seed) for seed in range(100)]
    assert 35 < sum(example.is_hazy for example in examples) < 65
    assert any(example.is_night is True for example in examples)
    for example in examples:
        features = features_of(example.image)
        assert features.shape[2] == FEATURES
        assert np.abs(features).max() < 12
        assert math.isnan(example.density) or (example.is_hazy and 0.1 < example.density <= 1)
