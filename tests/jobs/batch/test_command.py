"""Test the `vidhaze batch` command with real worker processes."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import vidhaze
from tests.support.cards import LONG, batch, clip, descendants, in_progress, long_clip, still, tree
from tests.support.footage import frames_of, settings_of
from tests.support.running import Command, wait_until
from vidhaze.jobs.batch.local import threads_per_worker
from vidhaze.jobs.batch.run import Batch, choose_workers


def has_ended(pid):
    with contextlib.suppress(OSError):
        return "State:\tZ" in Path(f"/proc/{pid}/status").read_text()
    return True


def test_a_card_with_a_broken_clip(card, clear, tmp_path):
    clip(card / "DCIM/a.MP4", frames=7)
    clip(card / "AVCHD/b.MTS", muxer="mpegts")
    still(card / "c.JPG")
    (card / "DCIM/cut.mp4").write_bytes((card / "DCIM/a.MP4").read_bytes()[:500])
    (card / "notes.txt").write_text("fog")
    first = batch(card, "-o", clear, "--jobs", 2)
    assert first.status == 1
    assert "cut.mp4 has no index" in first.stderr
    assert "3 done, 1 failed, 1 passed over" in first.stderr
    assert "Traceback" not in first.stderr
    assert tree(clear) == ["AVCHD/b.mp4", "DCIM/a.MP4", "c.JPG"]
    assert [row["frames_out"] for row in first.report["files"]] == [5, 7, 0, 1]
    assert (first.report["frames_out"], first.report["passed_over"]) == (13, ["notes.txt"])
    vidhaze.run(card / "c.JPG", tmp_path / "alone.jpg")
    assert (clear / "c.JPG").read_bytes() == (tmp_path / "alone.jpg").read_bytes()

    clip(card / "DCIM/cut.mp4")
    second = batch(card, "-o", clear, "-q")
    assert (second.status, second.stderr) == (0, "")
    assert [name for name, status in second.rows.items() if status != "skipped"] == ["DCIM/cut.mp4"]


def test_workers_start_once_and_share_the_cores(card, clear):
    jobs = len(os.sched_getaffinity(0))
    for index in range(3 * jobs):
        clip(card / f"{index}.mp4")
    seen = set()
    with Command("batch", card, "-o", clear, "--jobs", jobs) as command:
        wait_until(
            lambda: (
                seen.update(descendants(command.process.pid)) or command.process.poll() is not None
            )
        )
        assert command.status() == 0
    assert len(seen) == jobs
    # x264 writes its options into the stream.
    assert all(b" threads=1 " in path.read_bytes() for path in clear.glob("*.mp4"))


@pytest.mark.parametrize(
    ("cores", "files", "jobs", "threads"),
    [(4, 9, None, [1] * 4), (8, 3, None, [3, 3, 2]), (8, 9, 2, [4, 4]), (2, 9, 3, [1] * 3)],
)
def test_threads_per_worker(cores, files, jobs, threads):
    assert threads_per_worker(cores, files, jobs) == threads


def test_only_one_worker_compiles(card, clear, tmp_path):
    for index in range(2):
        clip(card / f"{index}.mp4")
    logged = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    result = batch(card, "-o", clear, "--jobs", 2, env={**logged, "PYTHONUNBUFFERED": "1"})
    saved = [line for line in result.stderr.splitlines() if "data saved" in line]
    assert result.status == 0
    assert "data loaded" in result.stderr
    assert 0 < len(saved) == len(set(saved))


@pytest.mark.parametrize(("deaths", "status"), [(1, 0), (2, 1)])
def test_a_worker_that_dies_is_replaced(card, clear, deaths, status):
    long_clip(card / "long.mp4")
    still(card / "next.png")
    with Command("batch", card, "-o", clear, "--jobs", 1) as command:
        for death in range(deaths):
            command.until(lambda death=death: len(in_progress(clear)) > death)
            os.kill(*descendants(command.process.pid), signal.SIGKILL)
        assert command.status() == status
        if status:
            assert "long.mp4: two workers died while processing it (Killed)" in command.stderr
            assert tree(clear) == ["next.png"]
        else:
            assert len(frames_of(clear / "long.mp4")) == LONG
    assert not in_progress(clear)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_batch_resumes_where_it_left_off(card, clear, number):
    with clip(card / "first.mp4").open("ab") as file:
        file.write(bytes(5_000_000))  # The largest file is processed first.
    long_clip(card / "long.mp4")
    with Command("batch", card, "-o", clear, "--jobs", 1, start_new_session=True) as command:
        command.until(lambda: (clear / "first.mp4").exists() and in_progress(clear))
        (worker,) = descendants(command.process.pid)
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if number == signal.SIGINT else os.kill)(command.process.pid, number)
        assert command.status() == (-number if number == signal.SIGKILL else 130)
        wait_until(lambda: has_ended(worker))
        assert "Traceback" not in command.stderr
        if number != signal.SIGKILL:
            assert "1 done, 1 left for the next run" in command.stderr
            assert not in_progress(clear)
    assert tree(clear) == ["first.mp4"]
    assert batch(card, "-o", clear).rows == {"first.mp4": "skipped", "long.mp4": "done"}
    assert len(frames_of(clear / "long.mp4")) == LONG
    assert not in_progress(clear)


def test_stats_replace_only_an_earlier_report(card, clear):
    def status(stats, *more):
        with Command("batch", card, "-o", clear, "--stats", stats, *more) as command:
            return command.status()

    assert [status(clear / "stats.json"), status(clear / "stats.json")] == [0, 0]
    (clear / "mine.json").write_text("{}")
    assert status(clear / "mine.json") == 2
    assert status(still(card / "a.png"), "-y") == 2


def test_without_ray_it_says_how_to_install_it(card, clear):
    hidden = "import sys; sys.modules['ray'] = None; from vidhaze.cli import main; main()"
    command = [sys.executable, "-c", hidden, "batch", card, "-o", clear, "--ray", "127.0.0.1:1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "pip install '.[ray]'" in done.stderr
    assert not clear.exists()


def test_progress_lists_the_files_in_progress(card, clear):
    first, second = Path("a.mp4"), Path("b.mp4")
    long_clip(card / first)
    clip(card / second)
    seen = []
    job = Batch(card, clear, settings_of(), overwrite=False)
    job.run(choose_workers(1, None), lambda report: seen.append(report.in_progress))
    assert [paths for paths, _ in itertools.groupby(seen)] == [[], [first], [], [second], []]
