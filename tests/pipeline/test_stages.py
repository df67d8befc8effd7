import contextlib
import itertools
import random
import threading
import time

import pytest

from tests.support.running import wait_until
from vidhaze.pipeline.sinks import NO_QUEUE, QUEUE_LENGTH, Branch, Sink
from vidhaze.pipeline.stages import Aborted, Pipeline


class Output:
    """This fake output records the items it receives, and the exception that ended its block."""

    def __init__(self, before=lambda item: None):
        self.items, self.ended_by, self._before = [], "nothing yet", before

    def __enter__(self):
        return self.write

    def __exit__(self, kind, *_):
        self.ended_by = kind

    def write(self, item):
        self._before(item)
        self.items.append(item)

    def sink(self, **options):
        return Sink(lambda: self, **options)


def pipeline_of(items, *sinks, process=lambda item: item, live=False):
    return Pipeline(
        lambda: contextlib.nullcontext(items),
        process,
        sinks,
        is_frame=lambda item: isinstance(item, int),
        live=live,
    )


def finish(pipeline):
    with pipeline:
        wait_until(lambda: pipeline.wait(0.1))
    return pipeline.stats()


def paced(items, step):
    for item in items:
        time.sleep(step)
        yield item


def failing_at_five(item):
    if item >= 5:
        raise OSError("five")
    return item


@pytest.fixture(autouse=True)
def no_thread_is_left():
    before = set(threading.enumerate())
    yield
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_a_file_job_loses_no_frame_whichever_stage_is_slow():
    rng = random.Random(1)

    def random_delay(item):
        time.sleep(rng.choice([0, 0, 0.002]))
        return item

    items = [each for number in range(200) for each in (number, "audio")]
    slow, fast = Output(random_delay), Output()
    stats = finish(
        pipeline_of(map(random_delay, items), slow.sink(), fast.sink(), process=random_delay)
    )
    assert slow.items == fast.items == items
    assert (slow.ended_by, fast.ended_by) == (None, None)
    assert (stats.frames_in, stats.frames_out, stats.frames_dropped) == (200, 200, 0)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("stage", ["source", "process", "output"])
def test_an_error_in_any_stage_stops_the_others_and_reaches_the_caller(stage, live):
    bystander = Output()

    def fail_in(name):
        def act(item):
            if name == stage and item >= 5:
                wait_until(lambda: bystander.items)
                failing_at_five(item)
            return item

        return act

    endless = map(fail_in("source"), paced(itertools.count(), 0.001))
    sinks = [output.sink(lossy=live) for output in (Output(fail_in("output")), bystander)]
    with pytest.raises(OSError, match="five"):
        finish(pipeline_of(endless, *sinks, process=fail_in("process"), live=live))
    # A live recording is valid wherever it stops, but a partial file must not look complete.
    assert bystander.ended_by is (None if live else Aborted)


def test_an_error_in_closing_an_output_reaches_the_caller():
    @contextlib.contextmanager
    def full_disk():
        yield lambda item: None
        raise OSError("full")

    with pytest.raises(OSError, match="full"):
        finish(pipeline_of(range(3), Sink(full_disk)))


def test_an_interruption_aborts_the_outputs_of_a_file_job():
    output = Output()

    def interrupt():
        with pipeline_of(itertools.count(), output.sink()):
            wait_until(lambda: output.items)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupt()
    assert output.ended_by is Aborted


def test_latency_does_not_build_up_behind_a_slow_output():
    """The slow output takes two frames for every three that arrive."""
    turn, behind = threading.Semaphore(0), []
    fast = Output()

    def wait_for_turn(item):
        behind.append(fast.items[-1] - item if fast.items else 0)
        turn.acquire()

    def camera():
        for number in range(90):
            yield number
            wait_until(lambda: number in fast.items)  # noqa: B023 - It is called immediately.
            if number % 3:
                taken = len(slow.items)
                turn.release()
                wait_until(lambda: len(slow.items) > taken)  # noqa: B023
        turn.release(100)

    slow = Output(wait_for_turn)
    stats = finish(pipeline_of(camera(), slow.sink(lossy=True), fast.sink(lossy=True), live=True))
    assert max(behind) <= QUEUE_LENGTH + 1
    assert fast.items == list(range(90))
    assert slow.items[-1] == 89
    assert stats.frames_dropped == 90 - len(slow.items) > 20


def test_a_slow_dehazer_is_given_the_newest_frames():
    all_sent, output = threading.Event(), Output()

    def camera():
        yield from range(100)
        all_sent.set()

    def process(item):
        if item:
            all_sent.wait()
        return item

    stats = finish(pipeline_of(camera(), output.sink(), process=process, live=True))
    assert output.items[-QUEUE_LENGTH:] == list(range(100 - QUEUE_LENGTH, 100))
    assert len(output.items) <= QUEUE_LENGTH + 2
    assert stats.frames_out + stats.frames_dropped == stats.frames_in == 100


def test_shutdown_abandons_a_stuck_source_and_a_stuck_pipe():
    released = threading.Event()

    def camera():
        yield 1
        released.wait()

    stuck, file = Output(lambda item: released.wait()), Output()
    with pipeline_of(camera(), stuck.sink(may_stall=True), file.sink(), live=True):
        wait_until(lambda: file.items)
    assert (stuck.ended_by, file.ended_by) == ("nothing yet", None)
    released.set()
    wait_until(lambda: stuck.ended_by is None)


def test_an_output_that_ends_early_leaves_the_others_to_finish():
    @contextlib.contextmanager
    def closed_pipe():
        with contextlib.suppress(OSError):
            yield failing_at_five

    file = Output()
    finish(pipeline_of(range(50), Sink(closed_pipe), file.sink()))
    assert (file.items, file.ended_by) == (list(range(50)), None)
    assert finish(pipeline_of(itertools.count(), Sink(closed_pipe))).frames_out == 5


def test_frames_that_an_output_rejects_count_as_dropped():
    stats = finish(pipeline_of(range(10), Sink(lambda: contextlib.nullcontext(lambda n: n > 2))))
    assert (stats.frames_out, stats.frames_dropped) == (7, 3)


def test_a_branch_converts_once_for_its_sinks_and_each_counts_its_own_losses():
    converted, direct, queued, unqueued = [], Output(), Output(), Output()

    def double(item):
        converted.append(item)
        return [2 * item]

    def camera():
        for number in range(10):
            yield number
            wait_until(lambda: 2 * number in queued.items)  # noqa: B023 - It is called immediately.

    rejecting = Sink(lambda: contextlib.nullcontext(lambda item: item > 4))
    sinks = queued.sink(), unqueued.sink(queue_length=NO_QUEUE), rejecting
    branch = Branch(lambda: contextlib.nullcontext(double), sinks)
    stats = finish(pipeline_of(camera(), branch, direct.sink(select=str)))
    assert converted == list(range(10))
    assert queued.items == unqueued.items == list(range(0, 20, 2))
    assert direct.items == list("0123456789")
    assert (queued.ended_by, unqueued.ended_by) == (None, None)
    assert (stats.frames_out, stats.frames_dropped) == (10, 3)


def test_light_items_skip_idle_stages_and_never_overtake_others():
    threads, output = {}, Output()

    def process(item):
        threads[item] = threading.current_thread().name
        time.sleep(0.01 if item % 10 == 0 else 0)
        return item

    pipeline = Pipeline(
        lambda: contextlib.nullcontext(paced(range(100), 0.003)),
        process,
        [output.sink(queue_length=NO_QUEUE)],
        is_frame=lambda _: False,
        is_cheap=lambda item: item % 10 > 0,
        live=True,
    )
    finish(pipeline)
    assert output.items == list(range(100))
    assert {threads[item] for item in range(0, 100, 10)} == {"process"}
    assert "capture" in threads.values()
