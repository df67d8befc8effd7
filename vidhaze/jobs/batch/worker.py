"""The program of a local worker: pickled tasks come in on stdin, and news goes out on stdout."""

import os
import pickle
import queue
import signal
import sys
import threading

from vidhaze.jobs.batch.task import News, Task


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the batch, which ends its workers
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    tasks: queue.SimpleQueue[tuple[Task, int]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the batch is gone, so nobody wants the file in hand

    def tell(news: News) -> None:
        pickle.dump(news, answers)
        answers.flush()

    from vidhaze.jobs.batch.work import do_task

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            tell(do_task(*tasks.get(), tell))
    except BrokenPipeError:
        os._exit(0)


if __name__ == "__main__":
    main()
