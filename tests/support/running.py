"""Run vidhaze in the background, in a thread or a subprocess, and wait for its progress."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import vidhaze

TIMEOUT = 60
ROOT = Path(vidhaze.__file__).parents[1]


def wait_until(condition, patience=TIMEOUT):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition was not met in time"
        time.sleep(0.02)
    return result


class Job(contextlib.AbstractContextManager):
    """A `Job` runs `vidhaze.run` in a thread, and stops it when the `with` block ends.

    `stats` holds the latest statistics, and the final ones after the block.
    """

    def __init__(self, *names, **settings):
        self.stats, self._stop, self._pool = None, threading.Event(), ThreadPoolExecutor(1)
        self._result = self._pool.submit(
            vidhaze.run, *names, stop=self._stop, progress=self._note, **settings
        )

    def _note(self, stats):
        self.stats = stats

    def until(self, condition):
        def is_met():
            assert not self._result.done(), f"the run has ended: {self._result.result()}"
            return self.stats and condition(self.stats)

        return wait_until(is_met)

    def more_frames(self, count):
        wanted = self.until(lambda stats: stats).frames_out + count
        self.until(lambda stats: stats.frames_out >= wanted)

    def __exit__(self, *_):
        self._stop.set()
        self.stats = self._result.result(TIMEOUT)
        self._pool.shutdown()


class Command(contextlib.AbstractContextManager):
    """A `Command` runs the vidhaze program in a subprocess, with no display unless set in `env`."""

    def __init__(self, *arguments, env=None, **popen):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115 - `__exit__` closes it
        inherited = {k: v for k, v in os.environ.items() if not k.endswith("DISPLAY")}
        home = {"PYTHONPATH": str(ROOT)}
        self.process = subprocess.Popen(
            [sys.executable, "-m", "vidhaze", *map(str, arguments)],
            env=inherited | home | (env or {}),
            stderr=self._log,
            **{"stdin": subprocess.DEVNULL, **popen},
        )

    @property
    def stderr(self):
        """Return everything that the program has written to stderr so far."""
        return Path(self._log.name).read_text()

    def until(self, condition):
        def is_met():
            has_ended, result = self.process.poll() is not None, condition()
            assert result or not has_ended, f"the run has ended: {self.stderr}"
            return result

        return wait_until(is_met)

    def wait_for_stderr(self, pattern):
        return self.until(lambda: re.search(pattern, self.stderr))[0]

    def status(self, after_signal=None):
        if after_signal:
            self.process.send_signal(after_signal)
        return self.process.wait(TIMEOUT)

    def __exit__(self, *details):
        self.process.kill()
        self.process.__exit__(*details)
        self._log.close()
