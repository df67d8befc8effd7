import itertools

import pytest

from tests.support.footage import settings_of
from vidhaze.jobs.batch.run import Batch
from vidhaze.jobs.batch.work import do_task


@pytest.fixture
def card(tmp_path):
    (tmp_path / "card").mkdir()
    return tmp_path / "card"


@pytest.fixture
def clear(tmp_path):
    return tmp_path / "clear"


@pytest.fixture
def tasks():
    """Return the list in which `run` records the action and file name of each task."""
    return []


@pytest.fixture
def run(card, clear, tasks, monkeypatch):
    """Return a function that runs a batch and returns its report rows, keyed by source.

    The tasks run in this process, which saves starting workers.
    """
    monkeypatch.setattr("vidhaze.jobs.batch.work.limit_threads", lambda _: None)

    def run(
        folder=card,
        output=clear,
        overwrite=False,
        meanwhile=lambda: None,
        skip_clear=False,
        sidecars=False,
        **settings,
    ):
        def workers(rounds):
            for task in itertools.chain.from_iterable(rounds):
                tasks.append((task.action, task.source.name))
                outcome = do_task(task, 1)
                meanwhile()
                yield task, outcome

        job = Batch(folder, output, settings_of(**settings), overwrite, skip_clear, sidecars)
        job.run(workers, lambda _: None)
        return {row.source.as_posix(): row for row in job.report.rows}

    return run


@pytest.fixture
def statuses(run):
    return lambda *args, **kwargs: {name: row.status for name, row in run(*args, **kwargs).items()}
