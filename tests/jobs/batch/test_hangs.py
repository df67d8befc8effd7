"""Test that a worker without progress is stopped. A named pipe simulates a stalled disk."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import pytest

from tests.support.cards import clip, descendants, long_clip
from tests.support.footage import settings_of
from tests.support.running import ROOT
from vidhaze.jobs.batch.local import local_workers
from vidhaze.jobs.batch.task import Failed, Finished, Task

HEADER = b"YUV4MPEG2 W64 H64 F25:1 Ip A1:1 C420jpeg\n"
FRAME = b"FRAME\n" + bytes([128]) * (64 * 64 * 3 // 2)


@pytest.fixture
def task(tmp_path):
    def task(source, hang_timeout=300):
        return Task(source, tmp_path / "clear.mp4", tmp_path, settings_of(), hang_timeout)

    return task


@pytest.fixture
def pipe(card):
    os.mkfifo(card / "pipe.y4m")
    return card / "pipe.y4m"


def outcomes(*tasks):
    return [
        update for _, update in local_workers([tasks], 1) if isinstance(update, Finished | Failed)
    ]


def test_a_file_that_stalls_halfway_fails_and_the_next_is_done(card, pipe, task):
    good = clip(card / "good.mp4")
    with pipe.open("r+b", 0) as stalled:
        stalled.write(HEADER + 8 * FRAME)
        _, hung, after = outcomes(task(good), task(pipe, hang_timeout=2), task(good))
    assert "no progress for 2 s" in hung.error
    assert after.stats.frames_out == 5


def test_a_frozen_worker_is_killed(card, task):
    others, tasks = set(descendants(os.getpid())), [task(clip(card / "good.mp4"))]
    tasks.append(task(long_clip(card / "long.mp4"), hang_timeout=2))
    with contextlib.closing(local_workers([tasks], 1)) as updates:
        next(update for _, update in updates if isinstance(update, Finished))
        (worker,) = set(descendants(os.getpid())) - others
        os.kill(worker, signal.SIGSTOP)
        assert "no progress" in list(updates)[-1][1].error
    assert worker not in descendants(os.getpid())


def test_a_file_may_outlast_the_hang_timeout_while_frames_arrive(card, pipe, task):
    def trickle():
        with pipe.open("wb", 0) as file:
            file.write(HEADER + 50 * FRAME)
            for _ in range(80):
                file.write(FRAME)
                time.sleep(0.1)

    threading.Thread(target=trickle, daemon=True).start()
    _, slow = outcomes(task(clip(card / "good.mp4")), task(pipe, hang_timeout=6))
    assert slow.stats.frames_out == 130


def test_a_hung_cluster_worker_exits_and_the_retry_reports_it(card, pipe, task):
    def attempt(task):
        program = (
            "import pickle, sys, vidhaze; from vidhaze.jobs.batch.cluster import _run_on_node\n"
            "outcome = _run_on_node(pickle.load(sys.stdin.buffer), vidhaze.__version__)\n"
            "pickle.dump(outcome, sys.stdout.buffer)"
        )
        command, given = [sys.executable, "-c", program], pickle.dumps(task)
        done = subprocess.run(command, input=given, stdout=subprocess.PIPE, cwd=ROOT, timeout=300)
        return None if done.returncode else pickle.loads(done.stdout)

    assert attempt(task(pipe, hang_timeout=1)) is None
    hung = attempt(task(pipe, hang_timeout=1))
    assert "no progress for 1 s" in hung.error
    assert "_run_on_node" in hung.traceback
    assert attempt(task(clip(card / "good.mp4"))).stats.frames_out == 5
