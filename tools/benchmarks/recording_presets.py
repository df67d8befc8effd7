"""Measure the CPU and disk cost of x264's fast presets for a live 720p recording at 15 fps.

    python -m tools.benchmarks.recording_presets [CLIP ...]

The first seconds of each clip are dehazed, and then encoded in the same way as a recording.
"""

import argparse
import itertools
import statistics
import time
from fractions import Fraction

import av
import cv2

import vidhaze
from tests.support.running import ROOT
from vidhaze.outputs.encoding.encoders import encoder_options
from vidhaze.settings.footage import Footage

CHOICES = [
    *itertools.product(["ultrafast", "superfast"], [20, 22]),
    ("veryfast", 20),
    ("faster", 20),
]
SIZE, RATE, FRAMES = (1280, 720), 15, 90


def dehazed(clip):
    dehazer = vidhaze.Dehazer()
    with av.open(str(clip)) as container:
        every = max(round(container.streams.video[0].average_rate / RATE), 1)
        for index, frame in enumerate(
            itertools.islice(container.decode(video=0), 0, every * FRAMES, every)
        ):
            frame = dehazer.process(frame.reformat(*SIZE, "yuv420p"), index / RATE)
            frame.pts, frame.time_base = index, Fraction(1, RATE)
            yield frame


def cost(frames, preset, crf):
    """Encode `frames` with x264, and return (CPU cores used, GB per hour, mean PSNR in dB)."""
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.width, encoder.height = SIZE
    encoder.pix_fmt, encoder.time_base, encoder.framerate = "yuv420p", Fraction(1, RATE), RATE
    encoder.options = encoder_options("libx264", Footage(encoder_preset=preset, crf=crf))
    encoder.thread_type, began = "AUTO", time.process_time()
    packets = [packet for frame in [*frames, None] for packet in encoder.encode(frame)]
    busy, seconds = time.process_time() - began, len(frames) / RATE
    decoded = (frame for packet in [*packets, None] for frame in decoder.decode(packet))
    pairs = zip(frames, decoded, strict=True)
    psnr = statistics.mean(cv2.PSNR(a.to_ndarray(), b.to_ndarray()) for a, b in pairs)
    return busy / seconds, sum(packet.size for packet in packets) / seconds * 3600 / 1e9, psnr


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", nargs="*", default=[ROOT / "recordings" / "sample.mp4"])
    clips = (list(dehazed(clip)) for clip in parser.parse_args().clips)
    costs = [[cost(frames, *choice) for choice in CHOICES] for frames in clips]
    print("| Preset | crf | Cores | GB per hour | PSNR, dB |\n|---|---|---|---|---|")
    for (preset, crf), by_clip in zip(CHOICES, zip(*costs, strict=True), strict=True):
        cores, size, psnr = map(statistics.mean, zip(*by_clip, strict=True))
        print(f"| `{preset}` | {crf} | {cores:.2f} | {size:.1f} | {psnr:.1f} |")


if __name__ == "__main__":
    main()
