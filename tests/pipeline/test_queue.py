from concurrent.futures import ThreadPoolExecutor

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
