"""Measure the latency that vidhaze adds between an RTSP camera and an RTSP viewer.

    python -m tools.benchmarks.live_latency [--seconds 30] [--size 1920x1080] [-- VIDHAZE FLAGS]

A GStreamer camera sends a clip with numbered frames to vidhaze and to one viewer. A second viewer
watches vidhaze's output. Both viewers only record when each packet arrives, and decode afterwards,
to leave the cores free. A frame's latency is the difference between its two arrival times.
"""

import argparse
import json
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import av
import cv2
import numpy as np

from tests.support.live_cameras import GstServer, playing
from tests.support.numbered import number_of, write_numbered
from tests.support.running import Command
from vidhaze import scene

RATE = 30
SPARE_SECONDS = 10
BITS_PER_PIXEL = 0.1
"""This many bits per pixel give 6 Mbit/s at 1080p30, which is typical of surveillance cameras."""


def write_clip(path, size, seconds):
    """Write a clip with numbered frames that pans over the foggy street, with sensor noise."""
    street = scene.fog(scene.render(0.0, size), 90.0, seed=0)
    noise = np.random.default_rng(0).integers(0, 5, (7, *street.shape), np.uint8)

    def background(number):
        return cv2.add(np.roll(street, 3 * number, axis=1), noise[number % len(noise)])

    bits = str(round(BITS_PER_PIXEL * size[0] * size[1] * RATE))
    limits = {"b": bits, "maxrate": bits, "bufsize": bits}
    return write_numbered(path, round(seconds * RATE), size, RATE, background, **limits)


def watch(url, seconds):
    """Watch an RTSP stream for `seconds`, and return a dict from frame number to arrival time."""
    options = {"rtsp_transport": "tcp", "probesize": "32"}
    with av.open(url, options=options, timeout=20) as stream:
        packets, end = [], time.monotonic() + seconds
        for packet in stream.demux(video=0):
            packets.append((packet, time.monotonic()))
            if time.monotonic() > end:
                break
        # The other viewer may have started later, and decoding now would disturb its timing.
        time.sleep(2)
        arrival_times = {packet.pts: arrival for packet, arrival in packets}
        frames = (frame for packet, _ in packets for frame in packet.decode())
        return {
            number_of(frame): arrival_times[frame.pts] for frame in frames if frame.pts is not None
        }


def measure(folder, size, seconds, flags):
    clip = write_clip(folder / "clip.ts", size, seconds + SPARE_SECONDS)
    stats = folder / "stats.json"
    with (
        GstServer().start(playing(clip), "--shared") as camera,
        Command("run", camera.url(), "--rtsp", 0, "--stats", stats, *flags) as vidhaze,
        ThreadPoolExecutor() as pool,
    ):
        filtered = vidhaze.wait_for_stderr(r"rtsp://\S+/live")
        vidhaze.wait_for_stderr("Connected")
        viewers = [pool.submit(watch, url, seconds) for url in (camera.url(), filtered)]
        time.sleep(seconds + 1.5)
        vidhaze.status(signal.SIGTERM)
        before, after = (viewer.result() for viewer in viewers)
    both = sorted(before.keys() & after.keys())
    latencies = [1000 * (after[number] - before[number]) for number in both]
    return {
        "frames_compared": len(both),
        "frames_missing": sum(number not in after for number in range(both[0], both[-1])),
        **{f"added_ms_p{p}": round(float(np.percentile(latencies, p)), 1) for p in (50, 95, 100)},
        "own_stats": json.loads(stats.read_text()),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--size", default="1920x1080")
    parser.add_argument("flags", nargs="*")
    arguments = parser.parse_args()
    size = tuple(map(int, arguments.size.split("x")))
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(Path(folder), size, arguments.seconds, arguments.flags), indent=2))


if __name__ == "__main__":
    main()
