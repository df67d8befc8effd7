"""A worker that makes no progress is stopped. A named pipe stands for a disk that stalls."""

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
    def task(source, patience=300):
        return Task(source, tmp_path / "clear.mp4", tmp_path, settings_of(), patience)

    return task


@pytest.fixture
def pipe(card):
    os.mkfifo(card / "pipe.y4m")
    return card / "pipe.y4m"


def outcomes(*tasks):
    return [news for _, news in local_workers([tasks], 1) if isinstance(news, Finished | Failed)]


def test_a_file_that_stalls_halfway_fails_and_the_next_is_done(card, pipe, task):
    good = clip(card / "good.mp4")
    with pipe.open("r+b", 0) as stalled:
        stalled.write(HEADER + 8 * FRAME)
        _, hung, after = outcomes(task(good), task(pipe, patience=2), task(good))
    assert "no progress for 2 s" in hung.error
    assert after.stats.frames_out == 5


def test_a_frozen_worker_is_ended(card, task):
    others, tasks = set(descendants(os.getpid())), [task(clip(card / "good.mp4"))]
    tasks.append(task(long_clip(card / "long.mp4"), patience=2))
    with contextlib.closing(local_workers([tasks], 1)) as all_news:
        next(news for _, news in all_news if isinstance(news, Finished))
        (worker,) = set(descendants(os.getpid())) - others
        os.kill(worker, signal.SIGSTOP)
        assert "no progress" in list(all_news)[-1][1].error
    assert worker not in descendants(os.getpid())


def test_a_file_may_take_longer_than_the_patience_while_frames_come(card, pipe, task):
    def trickle():
        with pipe.open("wb", 0) as file:
            file.write(HEADER + 50 * FRAME)
            for _ in range(80):
                file.write(FRAME)
                time.sleep(0.1)

    threading.Thread(target=trickle, daemon=True).start()
    _, slow = outcomes(task(clip(card / "good.mp4")), task(pipe, patience=6))
    assert slow.stats.frames_out == 130


def test_on_a_cluster_a_hung_worker_ends_itself_and_the_next_attempt_tells(card, pipe, task):
    def attempt(task):
        program = (
            "import pickle, sys, vidhaze; from vidhaze.jobs.batch.cluster import _on_node\n"
            "news = _on_node(pickle.load(sys.stdin.buffer), vidhaze.__version__)\n"
            "pickle.dump(news, sys.stdout.buffer)"
        )
        command, given = [sys.executable, "-c", program], pickle.dumps(task)
        done = subprocess.run(command, input=given, stdout=subprocess.PIPE, cwd=ROOT, timeout=300)
        return None if done.returncode else pickle.loads(done.stdout)

    assert attempt(task(pipe, patience=1)) is None
    hung = attempt(task(pipe, patience=1))
    assert "no progress for 1 s" in hung.error
    assert "_on_node" in hung.traceback
    assert attempt(task(clip(card / "good.mp4"))).stats.frames_out == 5
