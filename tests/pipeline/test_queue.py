from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from vidhaze.pipeline.queue import BoundedQueue, Parcel


def frame(item):
    return Parcel(item, 0.0)


def test_a_lossy_channel_drops_its_oldest_frames_and_keeps_the_sound_between_them():
    queue = BoundedQueue(2, lossy=True)
    for parcel in (frame(1), Parcel("a", None), frame(2), Parcel("b", None), frame(3), frame(4)):
        assert queue.put(parcel)
    queue.close()
    assert [parcel.item for parcel in queue] == ["a", "b", 3, 4]
    assert queue.frames_dropped == 2


def test_sound_cannot_fill_the_memory_either():
    queue = BoundedQueue(2, lossy=True)
    for number in range(2000):
        queue.put(Parcel(number, None))
    queue.close()
    kept = [parcel.item for parcel in queue]
    assert len(kept) < 500
    assert kept[-1] == 1999


def test_closing_frees_a_waiting_writer_and_counts_what_is_lost():
    queue = BoundedQueue(1)
    queue.put(frame(1))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(queue.put, frame(2))
        queue.close(discard=True)
        assert waiting.result(60) is False
    assert (list(queue), queue.frames_dropped) == ([], 2)


def test_a_frame_that_comes_too_late_pushes_out_none_that_waits():
    queue = BoundedQueue(1, lossy=True)
    queue.put(Parcel("waiting", 0.0))
    queue.close()
    assert not queue.put(Parcel("late", 0.0))
    assert ([parcel.item for parcel in queue], queue.frames_dropped) == (["waiting"], 1)


def test_compressed_frames_wait_with_their_audio_until_they_are_too_old(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr("vidhaze.pipeline.queue.time", clock)
    queue = BoundedQueue(2, lossy=True, backlog_seconds=10)
    for now in range(15):
        queue.put(Parcel(now, 0.0, is_compressed=True))
        for _ in range(50):
            queue.put(Parcel("audio", None))
    queue.close()
    kept = [parcel.item for parcel in queue]
    assert kept == [item for second in range(4, 15) for item in (second, *["audio"] * 50)]
    assert queue.frames_dropped == 4


def test_a_patient_writer_waits_for_a_slow_reader_but_only_once_for_a_stuck_one():
    queue = BoundedQueue(1, lossy=True)
    queue.put(frame(1))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(queue.put, frame(2), patience=60)
        assert next(iter(queue)).item == 1
        waiting.result(60)
        queue.put(frame(3), patience=0.01)
        pool.submit(queue.put, frame(4), patience=120).result(60)
    assert (next(iter(queue)).item, queue.frames_dropped) == (4, 2)
