"""Measure the CPU and memory cost of serving 720p cameras at 15 fps, in clear weather and fog.

    python -m tools.benchmarks.cameras --counts 1 30 --weather clear --copy-clear

Each camera sends pre-encoded video and has one RTSP viewer. With `--weather front`, the cameras
start clear, and all switch to fog when the measurement starts. To compare two versions, pass the
interpreter of another vidhaze installation as `--python`. This runs only on Linux.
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
THREAD_NAMING_SCRIPT = """
import pathlib, sys, threading

def name_thread(*_):
    sys.setprofile(None)
    name = threading.current_thread().name.partition("-")[0]
    pathlib.Path("/proc/thread-self/comm").write_text(name[:15])

threading.setprofile(name_thread)
"""
"""This sitecustomize.py script passes each Python thread's name to Linux, so /proc shows it.

The threads that a codec starts inherit the name.
"""


class Reading(NamedTuple):
    """A `Reading` is a snapshot of the benchmark's cumulative frame, byte and CPU counters."""

    time: float
    frames: list
    bytes: int
    dropped: float
    busy: collections.Counter
    """This maps each thread name to its CPU seconds. Child processes are counted under "relays"."""
    machine_busy: float
    """All processes on the machine have used this many CPU seconds since boot."""


def cpu_seconds(pid):
    """Return the CPU seconds that process `pid` has used, grouped by thread name.

    Child processes are counted under "relays". Threads that belong to no pipeline stage are counted
    under "other". So are threads that have exited, such as those of a closed encoder.
    """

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


def serve(stack, options, names, source, folder):
    server = stack.enter_context(MediaMtx(folder)) if options.publish else None
    text = "copy_clear = true\n" if options.copy_clear else ""
    text += f'record = "{folder / "recorded"}"\n' if options.record else ""
    for name in names:
        targets = [server.url(f"{name}-{number}") for number in range(options.publish)]
        text += f'[cameras.{name}]\nsource = "{source}"\noutput = {targets}\n'
    (folder / "sitecustomize.py").write_text(THREAD_NAMING_SCRIPT)
    with mock.patch.object(sys, "executable", options.python):
        env = {"PYTHONPATH": str(folder)}
        run = stack.enter_context(Serving(folder / "cameras.toml", text, env=env, cwd=folder))
    run.listening()
    for name in names:
        run.until(lambda name=name: run.is_up(name))
    return run


def trial(options, count, clear, fog, folder):
    """Measure `count` cameras, and print the results as one row of a Markdown table."""
    names = [f"camera-{number}" for number in range(count)]
    with contextlib.ExitStack() as stack:
        first_clip = fog if options.weather == "fog" else clear
        cameras = stack.enter_context(Cameras(first_clip, has_audio=options.audio))
        run = serve(stack, options, names, cameras.url, folder)
        viewers = [Viewer(run.rtsp_url(name), has_audio=options.audio) for name in names]
        for viewer in viewers:
            stack.callback(viewer.close)
        watch(viewers, SETTLING_SECONDS)
        cameras.clip = clear if options.weather == "clear" else fog
        first, missing = read(run, viewers), sum(viewer.missing for viewer in viewers)
        dehazed, latencies, memory = [], [], []
        while time.monotonic() < first.time + options.seconds:
            watch(viewers, 5)
            dehazed.append(count - round(sum(run.metric("copying").values())))
            latencies += run.metric("latency_p95_seconds").values()
            memory.append(usage(run.process.pid)["memory_mb"])
        last, missing = read(run, viewers), sum(viewer.missing for viewer in viewers) - missing
        assert run.status(signal.SIGTERM) == 0, run.stderr
    elapsed, busy = last.time - first.time, last.busy - first.busy
    rate = min(b - a for a, b in zip(first.frames, last.frames, strict=True)) / elapsed
    cpu_by_thread = ", ".join(
        f"{name} {part / busy.total():.0%}" for name, part in busy.most_common()
    )
    print(
        f"| {count} | {min(dehazed)} to {max(dehazed)} | {last.dropped - first.dropped:.0f} "
        f"| {missing} | {rate:.1f} | {1000 * max(latencies):.0f} | {max(memory):.0f} "
        f"| {8e-6 * (last.bytes - first.bytes) / elapsed / count:.1f} "
        f"| {busy.total() / elapsed:.4f} "
        f"| {(last.machine_busy - first.machine_busy - busy.total()) / elapsed:.2f} "
        f"| {cpu_by_thread} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--counts", type=int, nargs="+", default=[1, 4, 6, 8])
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--weather", choices=["clear", "fog", "front"], default="fog")
    parser.add_argument("--copy-clear", action="store_true")
    parser.add_argument("--audio", action="store_true", help="Add G.711 audio in 20 ms packets.")
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--publish", type=int, default=0, metavar="TARGETS")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument(
        "--clear",
        metavar="CLIP",
        help="Use this clip for clear weather instead of a rendered street.",
    )
    parser.add_argument("--fog", metavar="CLIP", default=ROOT / "recordings" / "sample.mp4")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not options.clear:
            options.clear = folder / "street.png"
            cv2.imwrite(options.clear, shot(light="sunny", size=(1280, 720)).clear)
        clear = encode_clip(options.clear, folder / "clear.h264")
        fog = encode_clip(options.fog, folder / "fog.h264")
        print(
            "| Cameras | Dehazed | Dropped | Missed by viewers | Slowest, fps | Latency p95, ms "
            "| MB | Mbit/s each | Cores | Other programs' cores | CPU by thread |"
        )
        print("|---" * 11 + "|")
        for count in options.counts:
            trial(options, count, clear, fog, folder)


if __name__ == "__main__":
    main()
