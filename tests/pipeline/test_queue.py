from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from vidhaze.pipeline.queue import BoundedQueue, Envelope


def frame(item):
    return Envelope(item, 0.0)


def test_a_lossy_queue_drops_its_oldest_frames_and_keeps_the_audio_between_them():
    queue = BoundedQueue(2, lossy=True)
    for envelope in (
        frame(1),
        Envelope("a", None),
        frame(2),
        Envelope("b", None),
        frame(3),
        frame(4),
    ):
        assert queue.put(envelope)
    queue.close()
    assert [envelope.item for envelope in queue] == ["a", "b", 3, 4]
    assert queue.frames_dropped == 2


def test_a_lossy_queue_limits_the_number_of_audio_items():
    queue = BoundedQueue(2, lossy=True)
    for number in range(2000):
        queue.put(Envelope(number, None))
    queue.close()
    kept = [envelope.item for envelope in queue]
    assert len(kept) < 500
    assert kept[-1] == 1999


def test_closing_wakes_a_blocked_writer_and_counts_the_dropped_frames():
    queue = BoundedQueue(1)
    queue.put(frame(1))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(queue.put, frame(2))
        queue.close(discard=True)
        assert waiting.result(60) is False
    assert (list(queue), queue.frames_dropped) == ([], 2)


def test_a_frame_put_after_closing_does_not_evict_a_queued_frame():
    queue = BoundedQueue(1, lossy=True)
    queue.put(Envelope("waiting", 0.0))
    queue.close()
    assert not queue.put(Envelope("late", 0.0))
    assert ([envelope.item for envelope in queue], queue.frames_dropped) == (["waiting"], 1)


def test_compressed_frames_wait_with_their_audio_until_they_are_too_old(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr("vidhaze.pipeline.queue.time", clock)
    queue = BoundedQueue(2, lossy=True, backlog_seconds=10)
    for now in range(15):
        queue.put(Envelope(now, 0.0, is_compressed=True))
        for _ in range(50):
            queue.put(Envelope("audio", None))
    queue.close()
    kept = [envelope.item for envelope in queue]
    assert kept == [item for second in range(4, 15) for item in (second, *["audio"] * 50)]
    assert queue.frames_dropped == 4


def test_max_wait_waits_for_a_slow_reader_but_only_once_for_a_stuck_reader():
    queue = BoundedQueue(1, lossy=True)
    queue.put(frame(1))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(queue.put, frame(2), max_wait=60)
        assert next(iter(queue)).item == 1
        waiting.result(60)
        queue.put(frame(3), max_wait=0.01)
        pool.submit(queue.put, frame(4), max_wait=120).result(60)
    assert (next(iter(queue)).item, queue.frames_dropped) == (4, 2)
