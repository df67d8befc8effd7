"""Compare how two checkouts of vidhaze dehaze your own clips and photos.

The measures need no ground truth, because each compares an output with its input.
CONTRIBUTING.md explains how to read them.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from vidhaze.jobs.evaluation.comparisons import to_float_bgr
from vidhaze.jobs.evaluation.metrics import psnr
from vidhaze.jobs.evaluation.sheet import sheet_row
from vidhaze.media.pixels.images import image_of
from vidhaze.media.stills.formats import has_still_suffix

THIS_CHECKOUT = Path(__file__).parents[1]

Frames = NDArray[np.float32]
"""The frames of a clip are stored as count x height x width x BGR, with values from 0 to 1."""

_MEASURED_SIDE = 640
"""Frames are dehazed at their own size, and then measured with at most this many pixels a side."""
_NOISE_SIGMA, _SHAPE_SIGMA = 2, 8
"""These are the sigmas, in pixels, of two Gaussian blurs that separate detail by size.

Fine detail is what the first blur removes, and medium detail is the difference between the blurs.
"""
_FAINT_TEXTURE = 0.1, 0.75
"""A pixel has faint texture if its local detail in the input lies between these quantiles.

Below the lower quantile, the pixel counts as flat.
"""
_ROUNDING = 0.1 / 255
"""This is added to both sides of a ratio, so that a perfectly flat input divides safely."""
_BLACK, _WHITE = 5 / 255, 250 / 255


class Measures(NamedTuple):
    """`Measures` describes how a dehazed clip differs from its input."""

    psnr: float
    contrast: float
    noise: float
    brightness: float
    clipped: float
    flicker: float


def measure(original: Frames, result: Frames) -> Measures:
    """Return the measures of a result, as CONTRIBUTING.md defines them."""
    before, after = _luma(original), _luma(result)
    fine_before, medium_before = _detail(before)
    fine_after, medium_after = _detail(after)
    texture = _blurred(medium_before, _SHAPE_SIGMA)
    low, high = np.quantile(texture, _FAINT_TEXTURE)
    is_flat, is_faint = texture <= low, (texture >= low) & (texture <= high)
    brightening = (after - before).mean(axis=(1, 2))
    return Measures(
        psnr=psnr(_stacked(result), _stacked(original)),
        contrast=_ratio(medium_after[is_faint], medium_before[is_faint]),
        noise=_ratio(fine_after[is_flat], fine_before[is_flat]),
        brightness=_ratio(after, before),
        clipped=100 * float((_is_clipped(after) & ~_is_clipped(before)).mean()),
        flicker=255 * float(np.abs(np.diff(brightening)).mean()) if len(after) > 1 else 0.0,
    )


def _stacked(frames: Frames) -> Frames:
    """Return all frames as one tall image."""
    return frames.reshape(-1, *frames.shape[2:])


def _luma(frames: Frames) -> Frames:
    return cv2.cvtColor(_stacked(frames), cv2.COLOR_BGR2GRAY).reshape(frames.shape[:3])


def _is_clipped(luma: Frames) -> NDArray[np.bool_]:
    return (luma < _BLACK) | (luma > _WHITE)


def _blurred(luma: Frames, sigma: float) -> Frames:
    return np.array([cv2.GaussianBlur(frame, (0, 0), sigma) for frame in luma])


def _detail(luma: Frames) -> tuple[Frames, Frames]:
    """Return the magnitude of the fine detail and of the medium-sized detail at each pixel."""
    smooth = _blurred(luma, _NOISE_SIGMA)
    return np.abs(luma - smooth), np.abs(smooth - _blurred(luma, _SHAPE_SIGMA))


def _ratio(after: Frames, before: Frames) -> float:
    return float((after.mean() + _ROUNDING) / (before.mean() + _ROUNDING))


def dehaze_with(checkout: Path, source: Path, seconds: float, *flags: str) -> Frames:
    """Run the `vidhaze run` of a checkout with a lossless output, and return the frames."""
    name, encoding = "result.mkv", ["--codec=ffv1", "--no-audio", f"--duration={seconds}"]
    if has_still_suffix(source):
        name, encoding = "result.png", []
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, name)
        arguments = ["run", str(source.resolve()), "-o", str(output), *encoding, *flags]
        # Python imports the package from the current folder in preference to an installed one.
        command = [sys.executable, "-m", "vidhaze", *arguments]
        done = subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"The checkout {checkout} failed on {source}:\n{done.stderr.strip()}")
        with av.open(output) as container:
            return np.array([_downscaled(frame) for frame in container.decode(video=0)])


def _downscaled(frame: av.VideoFrame) -> Frames:
    image = to_float_bgr(image_of(frame))
    scale = min(_MEASURED_SIDE / max(image.shape), 1)
    return cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def compare(source: Path, base: Path, seconds: float) -> Frames:
    """Print how each checkout changes one clip or photo, and return a comparison image.

    The image shows the last frame of the input and of both results, as one row for `--sheet`.
    """
    # A pass at strength 0 rotates, crops and deinterlaces the input just like the results.
    original = dehaze_with(THIS_CHECKOUT, source, seconds, "--strength=0")
    old, new = (dehaze_with(checkout, source, seconds) for checkout in (base, THIS_CHECKOUT))
    if not original.shape == old.shape == new.shape:
        sys.exit(f"The two checkouts give {source} different sizes or lengths.")
    verdict = "the results are identical" if np.array_equal(old, new) else "the results differ"
    print(f"{source.name}: {verdict}")
    print(" " * 6, *(f"{name:>10}" for name in Measures._fields))
    for label, frames in ("base", old), ("this", new):
        print(f"{label:>6}", *(f"{value:10.2f}" for value in measure(original, frames)))
    return sheet_row([original[-1], old[-1], new[-1]], [source.name, "base", "this checkout"])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base", type=Path, help="The folder of the checkout to compare with.")
    parser.add_argument("sources", type=Path, nargs="+", help="Your clips and photos.")
    parser.add_argument("--seconds", type=float, default=2, help="How much of each clip to use.")
    parser.add_argument("--sheet", type=Path, help="Save the last frames side by side here.")
    options = parser.parse_args(arguments)
    if not (options.base / "vidhaze" / "__main__.py").is_file():
        parser.error(f"{options.base} is not a checkout of vidhaze.")
    if options.sheet and options.sheet.exists():
        parser.error(f"{options.sheet} already exists. Delete it, or choose another name.")
    if options.sheet and not cv2.haveImageWriter(str(options.sheet)):
        parser.error(f"{options.sheet} needs the extension of an image, such as .png.")
    rows = [compare(source, options.base, options.seconds) for source in options.sources]
    if options.sheet and not cv2.imwrite(str(options.sheet), np.vstack(rows)):
        sys.exit(f"Cannot write {options.sheet}. Check that its folder exists.")


if __name__ == "__main__":
    main()
