"""Train the haze classifier on two folders of photos, and write its weights.

Usage: python -m tools.fit_classifier CLEAR_FOLDER FOG_FOLDER
"""

import argparse
import logging
from pathlib import Path

import cv2
import numpy as np
import torch

from tools.fit_classifier.examples import SHAPES, draw_example, features_of
from tools.fit_classifier.photos import Photos, sort_photos
from tools.fit_classifier.training import Examples, fit
from vidhaze.haze import classifier


def draw_examples(photos: Photos, shape: tuple[int, int], count: int, seed: int) -> Examples:
    """Generate `count` labelled training examples of (height, width) `shape`, as tile features."""
    features, labels = [], []
    for index in range(count):
        example = draw_example(np.random.default_rng([seed, *shape, index]), photos, shape)
        features.append(features_of(example.image).astype(np.float16))
        labels.append((example.is_hazy, example.density, example.is_night))
    logging.info("Generated %d examples of %dx%d", count, *shape[::-1])
    return Examples(np.stack(features), np.array(labels, np.float32))


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the haze classifier and write its weights.")
    parser.add_argument("clear", type=Path, help="a folder of photos taken in clear air")
    parser.add_argument("fog", type=Path, help="a folder of photos of fog")
    parser.add_argument("--examples", type=int, default=120_000)
    parser.add_argument("--epochs", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", type=Path, default=Path(classifier.__file__).with_name("weights.npz"))
    args = parser.parse_args()

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    cv2.setNumThreads(1)
    # A single thread adds floats in a fixed order, so the same seed gives the same weights.
    torch.set_num_threads(1)
    photos, per_shape = sort_photos(args.clear, args.fog), args.examples // len(SHAPES)
    groups = [draw_examples(photos, shape, per_shape, args.seed) for shape in SHAPES]
    np.savez_compressed(args.o, **fit(groups, args.epochs, args.seed).weights())


if __name__ == "__main__":
    main()
