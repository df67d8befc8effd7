"""Ending a worker from within when it hangs, for a cluster, where the batch cannot watch it."""

import faulthandler

from vidhaze.jobs.batch.task import Outcome, Task
from vidhaze.jobs.batch.work import do_task, failure


def do_or_exit(task: Task, threads: int) -> Outcome:
    """If the file hangs, the process ends and leaves its stacks for the next attempt to report.

    The timer of `faulthandler` needs no GIL, so it also ends a codec that loops and holds it.
    """
    if not task.scratch.is_dir():
        return task.out_of_reach()
    if task.stacks.exists() and (text := task.stacks.read_text(errors="replace")):
        return task.hung(text)
    try:
        file = task.stacks.open("a")
    except OSError as error:
        return failure(task, error)
    with file:

        def wind_up(_share: float = 0) -> None:
            faulthandler.dump_traceback_later(task.patience, file=file, exit=True)

        wind_up()
        try:
            return do_task(task, threads, wind_up)
        finally:
            faulthandler.cancel_dump_traceback_later()
