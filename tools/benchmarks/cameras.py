"""What 720p cameras at 15 fps cost, in clear weather and in fog. Linux only.

    python -m tools.benchmarks.cameras --counts 1 30 --weather clear --copy-clear

Each camera sends video that was encoded beforehand, and has one RTSP viewer. With `--weather
front`, the cameras begin clear and fog comes to all of them as the measurement starts. `--python`
names the interpreter of another installation of vidhaze, to compare two versions.
"""

import argparse
import collections
import contextlib
import os
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import cv2

from tests.support.mediamtx import MediaMtx
from tests.support.running import ROOT
from tests.support.serving import Serving
from tests.support.street import shot
from tools.benchmarks.camera_rig import Cameras, Viewer, encode_clip, watch
from tools.benchmarks.live_soak import usage

SETTLING_SECONDS = 6
STAGES = "capture", "process", "branch", "output", "RTSP server"
NAMING_THREADS = """
import pathlib, sys, threading

def name_thread(*_):
    sys.setprofile(None)
    name = threading.current_thread().name.partition("-")[0]
    pathlib.Path("/proc/thread-self/comm").write_text(name[:15])

threading.setprofile(name_thread)
"""
"""Tells the system each thread's name, which the threads that a codec starts then inherit."""


class Reading(NamedTuple):
    time: float
    frames: list
    bytes: int
    dropped: float
    busy: collections.Counter
    """CPU seconds by the name of the thread. Child processes count as "relays"."""
    machine_busy: float


def cpu_seconds(pid):
    """Count ended threads too, under "other", since an encoder's threads end with it."""

    def used(stat):
        name, _, fields = stat.read_text().partition("(")[2].rpartition(")")
        return name, sum(map(int, fields.split()[11:13])) / os.sysconf("SC_CLK_TCK")

    busy = collections.Counter()
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with contextlib.suppress(OSError):
            name, seconds = used(thread / "stat")
            busy[name if name in STAGES else ""] += seconds
            for child in (thread / "children").read_text().split():
                busy["relays"] += used(Path(f"/proc/{child}/stat"))[1]
    del busy[""]
    busy["other"] = used(Path(f"/proc/{pid}/stat"))[1] - (busy.total() - busy["relays"])
    return busy


def read(run, viewers):
    user, nice, system, _, _, *interrupts = map(int, Path("/proc/stat").read_text().split()[1:8])
    return Reading(
        time.monotonic(),
        [viewer.frames for viewer in viewers],
        sum(viewer.bytes for viewer in viewers),
        sum(run.metric("frames_dropped_total").values()),
        cpu_seconds(run.process.pid),
        (user + nice + system + sum(interrupts)) / os.sysconf("SC_CLK_TCK"),
    )


def serve(stack, given, names, source, folder):
    server = stack.enter_context(MediaMtx(folder)) if given.publish else None
    text = "copy_clear = true\n" if given.copy_clear else ""
    text += f'record = "{folder / "recorded"}"\n' if given.record else ""
    for name in names:
        targets = [server.url(f"{name}-{number}") for number in range(given.publish)]
        text += f'[cameras.{name}]\nsource = "{source}"\noutput = {targets}\n'
    (folder / "sitecustomize.py").write_text(NAMING_THREADS)
    with mock.patch.object(sys, "executable", given.python):
        env = {"PYTHONPATH": str(folder)}
        run = stack.enter_context(Serving(folder / "cameras.toml", text, env=env, cwd=folder))
    run.listening()
    for name in names:
        run.until(lambda name=name: run.is_up(name))
    return run


def trial(given, count, clear, fog, folder):
    names = [f"camera-{number}" for number in range(count)]
    with contextlib.ExitStack() as stack:
        first_clip = fog if given.weather == "fog" else clear
        cameras = stack.enter_context(Cameras(first_clip, has_audio=given.audio))
        run = serve(stack, given, names, cameras.url, folder)
        viewers = [Viewer(run.rtsp_url(name), has_audio=given.audio) for name in names]
        for viewer in viewers:
            stack.callback(viewer.close)
        watch(viewers, SETTLING_SECONDS)
        cameras.clip = clear if given.weather == "clear" else fog
        first, missing = read(run, viewers), sum(viewer.missing for viewer in viewers)
        dehazed, latencies, memory = [], [], []
        while time.monotonic() < first.time + given.seconds:
            watch(viewers, 5)
            dehazed.append(count - round(sum(run.metric("copying").values())))
            latencies += run.metric("latency_p95_seconds").values()
            memory.append(usage(run.process.pid)["memory_mb"])
        last, missing = read(run, viewers), sum(viewer.missing for viewer in viewers) - missing
        assert run.status(signal.SIGTERM) == 0, run.said
    took, busy = last.time - first.time, last.busy - first.busy
    rate = min(b - a for a, b in zip(first.frames, last.frames, strict=True)) / took
    shares = ", ".join(f"{name} {part / busy.total():.0%}" for name, part in busy.most_common())
    print(
        f"| {count} | {min(dehazed)} to {max(dehazed)} | {last.dropped - first.dropped:.0f} "
        f"| {missing} | {rate:.1f} | {1000 * max(latencies):.0f} | {max(memory):.0f} "
        f"| {8e-6 * (last.bytes - first.bytes) / took / count:.1f} | {busy.total() / took:.4f} "
        f"| {(last.machine_busy - first.machine_busy - busy.total()) / took:.2f} "
        f"| {shares} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--counts", type=int, nargs="+", default=[1, 4, 6, 8])
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--weather", choices=["clear", "fog", "front"], default="fog")
    parser.add_argument("--copy-clear", action="store_true")
    parser.add_argument("--audio", action="store_true", help="G.711, in packets of 20 ms.")
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--publish", type=int, default=0, metavar="TARGETS")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--clear", metavar="CLIP", help="By default, a rendered street.")
    parser.add_argument("--fog", metavar="CLIP", default=ROOT / "recordings" / "sample.mp4")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not given.clear:
            given.clear = folder / "street.png"
            cv2.imwrite(given.clear, shot(light="sunny", size=(1280, 720)).clear)
        clear = encode_clip(given.clear, folder / "clear.h264")
        fog = encode_clip(given.fog, folder / "fog.h264")
        print(
            "| Cameras | Dehazed | Dropped | Missed by viewers | Slowest, fps | Latency p95, ms "
            "| MB | Mbit/s each | Cores | Other programs' cores | CPU by thread |"
        )
        print("|---" * 11 + "|")
        for count in given.counts:
            trial(given, count, clear, fog, folder)


if __name__ == "__main__":
    main()
