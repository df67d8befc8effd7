from concurrent.futures import ThreadPoolExecutor

from vidhaze.pipeline.queue import BoundedQueue, Parcel


def frame(item):
    return Parcel(item, 0.0)


def test_a_lossy_channel_drops_its_oldest_frames_and_keeps_the_sound_between_them():
    channel = BoundedQueue(2, lossy=True)
    for parcel in (frame(1), Parcel("a", None), frame(2), Parcel("b", None), frame(3), frame(4)):
        assert channel.put(parcel)
    channel.close()
    assert [parcel.item for parcel in channel] == ["a", "b", 3, 4]
    assert channel.frames_dropped == 2


def test_sound_cannot_fill_the_memory_either():
    channel = BoundedQueue(2, lossy=True)
    for number in range(2000):
        channel.put(Parcel(number, None))
    channel.close()
    kept = [parcel.item for parcel in channel]
    assert len(kept) < 500
    assert kept[-1] == 1999


def test_closing_frees_a_waiting_writer_and_counts_what_is_lost():
    channel = BoundedQueue(1)
    channel.put(frame(1))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(channel.put, frame(2))
        channel.close(discard=True)
        assert waiting.result(60) is False
    assert (list(channel), channel.frames_dropped) == ([], 2)


def test_a_frame_that_comes_too_late_pushes_out_none_that_waits():
    channel = BoundedQueue(1, lossy=True)
    channel.put(Parcel("waiting", 0.0))
    channel.close()
    assert not channel.put(Parcel("late", 0.0))
    assert ([parcel.item for parcel in channel], channel.frames_dropped) == (["waiting"], 1)
