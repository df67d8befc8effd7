"""How many 720p cameras at 15 fps are served with no dropped frame, and at what cost. Linux only.

    python -m tools.benchmarks.cameras [--counts 1 2 4 6 8 10 12 16] [--seconds 30] [--clip FILE]

Each camera is a stream that was encoded beforehand, played by GStreamer's RTSP server. Each has one
RTSP viewer, which reads and does not decode. The counts are tried in turn until one loses a frame.
"""

import argparse
import collections
import contextlib
import math
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.support.live_cameras import GstServer, playing
from tests.support.rtsp_client import RtspClient
from tests.support.running import PATIENCE, ROOT
from tests.support.serving import Serving
from tools.benchmarks.live_soak import usage

RATE = 15
SETTLING_SECONDS = 5
LOAD = 0.7
"""The share of its cores that the sizing lets a machine use."""
CAMERAS_PER_PROCESS = 8
STAGES = {
    "capture": "receive and decode",
    "process": "dehaze",
    "output-0": "encode",
    "RTSP server": "send",
}
NAMING_THREADS = """
import pathlib, sys, threading

def name_thread(*_):
    sys.setprofile(None)
    pathlib.Path("/proc/thread-self/comm").write_text(threading.current_thread().name[:15])

threading.setprofile(name_thread)
"""
"""Tells the system each thread's name, which the threads that a codec starts then inherit."""


class Trial(NamedTuple):
    count: int
    dropped: int
    slowest_rate: float
    delay_ms: float
    memory_mb: float
    mbit_per_camera: float
    cores: dict
    """By stage."""
    other_cores: float
    """What else the machine did: the cameras, the viewers, and any noise."""

    @property
    def is_clean(self):
        return not self.dropped and self.slowest_rate > 0.97 * RATE


def encode_stream(clip, folder, seconds):
    """As an IP camera sends it: 2 Mbit/s, no B-frames, a key frame every 2 s, and some noise."""
    once, stream = folder / "once.mp4", folder / "camera.ts"
    ffmpeg = ["ffmpeg", "-v", "error", "-nostdin", "-stream_loop", "-1", "-i"]
    picture = f"-t 8 -an -vf fps={RATE},scale=1280:720,noise=alls=3:allf=t -pix_fmt yuv420p"
    coding = f"-c:v libx264 -preset veryfast -bf 0 -g {2 * RATE} -b:v 2M"
    subprocess.run([*ffmpeg, clip, *picture.split(), *coding.split(), once], check=True)
    subprocess.run([*ffmpeg, once, "-t", str(seconds), "-c", "copy", stream], check=True)
    return stream


def watch(viewers, seconds):
    """Empty their sockets a few times a second, and return the bytes."""
    received, buffer, end = 0, bytearray(1 << 20), time.monotonic() + seconds
    alive_at = 0
    while (now := time.monotonic()) < end:
        time.sleep(0.1)
        for viewer in viewers:
            with contextlib.suppress(BlockingIOError):
                received += viewer.socket.recv_into(buffer)
        if now > alive_at:
            alive_at = now + 20
            for viewer in viewers:
                viewer.keep_alive()
    return received


class Viewer(RtspClient):
    def __init__(self, url):
        address = urlsplit(url)
        super().__init__(
            SimpleNamespace(host=address.hostname, port=address.port, url=lambda _: url)
        )
        self.play()
        self.socket.setblocking(False)

    def keep_alive(self):
        request = f"OPTIONS {self.url} RTSP/1.0\r\nCSeq: 9\r\nSession: {self.session}\r\n\r\n"
        self.socket.sendall(request.encode())


def busy_seconds(pid):
    """Of the process by stage, and of the whole machine."""
    tick, stages = os.sysconf("SC_CLK_TCK"), collections.Counter()
    for thread in Path(f"/proc/{pid}/task").iterdir():
        name, _, fields = (thread / "stat").read_text().partition("(")[2].rpartition(")")
        stages[STAGES.get(name, "the rest")] += sum(map(int, fields.split()[11:13])) / tick
    user, nice, system, _, _, *interrupts = map(int, Path("/proc/stat").read_text().split()[1:8])
    return stages, (user + nice + system + sum(interrupts)) / tick


def reading(run):
    counts = run.metric("frames_out_total"), sum(run.metric("frames_dropped_total").values())
    return time.monotonic(), *counts, *busy_seconds(run.process.pid)


def trial(stream, count, seconds):
    names, folder = [f"camera-{number}" for number in range(count)], stream.parent
    (folder / "sitecustomize.py").write_text(NAMING_THREADS)
    with contextlib.ExitStack() as stack:
        camera = stack.enter_context(GstServer()).start(playing(stream))
        text = "".join(f'[cameras.{name}]\nsource = "{camera.url()}"\n' for name in names)
        env = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(folder)])}
        run = stack.enter_context(Serving(folder / "cameras.toml", text, env=env)).listening()
        urls = [run.rtsp_url(name) for name in names]
        for name in names:
            run.until(lambda name=name: run.is_up(name))
        viewers = [stack.enter_context(contextlib.closing(Viewer(url))) for url in urls]
        watch(viewers, SETTLING_SECONDS)
        began, frames_then, dropped_then, stages_then, machine_then = reading(run)
        received = watch(viewers, seconds)
        ended, frames, dropped, stages, machine = reading(run)
        delay, memory = run.metric("latency_p95_seconds"), usage(run.process.pid)["memory_mb"]
        assert run.status(signal.SIGTERM) == 0, run.said
    took = ended - began
    cores = {stage: busy / took for stage, busy in (stages - stages_then).items()}
    return Trial(
        count,
        round(dropped - dropped_then),
        min(frames[name] - frames_then[name] for name in names) / took,
        1000 * max(delay.values()),
        memory,
        8e-6 * received / took / count,
        cores,
        (machine - machine_then) / took - sum(cores.values()),
    )


def print_costs(first, best):
    print(f"\nCameras with no dropped frame: {best.count}, on {len(os.sched_getaffinity(0))} cores")
    print("\n| Stage | CPU ms a frame | Share |\n|---|---|---|")
    busy = sum(best.cores.values())
    for stage in [*STAGES.values(), "the rest"]:
        cores = best.cores.get(stage, 0)
        print(f"| {stage} | {1000 * cores / best.count / RATE:.2f} | {cores / busy:.0%} |")
    if best is first:
        print("\nThe memory per camera, and so the sizing, need two counts with no dropped frame.")
        return
    each = (best.memory_mb - first.memory_mb) / (best.count - first.count)
    base = first.memory_mb - each * first.count
    print(f"\nMemory: {each:.0f} MB a camera, and {base:.0f} MB a process")
    print(f"\nCalculated, for {LOAD:.0%} load and up to {CAMERAS_PER_PROCESS} cameras a process:\n")
    print("| Cameras | Cores | Processes | Memory, GB | Mbit/s out |\n|---|---|---|---|---|")
    for count in (10, 100, 1000):
        cores = math.ceil(count * busy / best.count / LOAD)
        processes = math.ceil(count / CAMERAS_PER_PROCESS)
        memory, traffic = (processes * base + count * each) / 1000, count * best.mbit_per_camera
        print(f"| {count:,} | {cores} | {processes} | {memory:.1f} | {traffic:,.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--counts", type=int, nargs="+", default=[1, 2, 4, 6, 8, 10, 12, 16])
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--clip", default=ROOT / "recordings" / "sample.mp4")
    given, clean = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        stream = encode_stream(given.clip, Path(folder), given.seconds + 2 * PATIENCE)
        print("| Cameras | Dropped | Slowest, fps | Delay p95, ms | MB | Cores | Other cores |")
        print("|---|---|---|---|---|---|---|")
        for count in sorted(set(given.counts)):
            done = trial(stream, count, given.seconds)
            print(
                f"| {count} | {done.dropped} | {done.slowest_rate:.1f} | {done.delay_ms:.0f} "
                f"| {done.memory_mb:.0f} | {sum(done.cores.values()):.2f} "
                f"| {done.other_cores:.2f} |",
                flush=True,
            )
            if not done.is_clean:
                break
            clean.append(done)
    if not clean:
        raise SystemExit("Even the fewest cameras lost frames.")
    print_costs(clean[0], clean[-1])


if __name__ == "__main__":
    main()
