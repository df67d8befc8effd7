from fractions import Fraction

import av
import pytest

from vidhaze.media.source import SourceInfo
from vidhaze.media.tracks import dummy_container
from vidhaze.outputs.encoding.containers import MP4
from vidhaze.outputs.encoding.tracks import Tracks
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.settings.footage import Footage

TICK = Fraction(1, 90000)


def frame_at(pts):
    frame = av.VideoFrame(64, 48, "yuv420p")
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    frame.pts, frame.time_base = pts, TICK
    return frame


@pytest.mark.parametrize("codec", ["libx264", "mpeg4"])
def test_frames_that_come_early_keep_their_times_when_audio_ends_a_fragment(codec, tmp_path):
    """Use audio packets so frequent that nearly every MP4 fragment ends on one."""
    times = [3600 * index - 600 * (index % 2) for index in range(40)]
    options = {
        "movflags": "hybrid_fragmented+delay_moov",
        "frag_duration": "1",
        "max_interleave_delta": "1",
    }
    with av.open(tmp_path / "out.mp4", "w", options=options) as out:
        info = SourceInfo(rate=Fraction(25), time_base=TICK)
        video = Tracks(out, MP4, info, Footage(codec=codec), frame_at(0))
        audio = out.add_stream("aac", 48000, layout="mono")
        for index, pts in enumerate(times):
            video.write_frame(frame_at(pts))
            silence = av.AudioFrame("fltp", "mono", 1920)
            silence.planes[0].update(bytes(silence.planes[0].buffer_size))
            silence.sample_rate, silence.pts = 48000, 1920 * index
            out.mux(audio.encode(silence))
        video.flush()
    with av.open(tmp_path / "out.mp4") as written:
        found = [frame.time for frame in written.decode(video=0)]
    assert found == pytest.approx([float(pts * TICK) for pts in times], abs=0.001)


@pytest.mark.parametrize("count", [1, 2])
def test_a_very_short_h265_video_has_valid_decoding_timestamps(count):
    frames = [frame_at(3600 * index) for index in range(1, count + 1)]
    with dummy_container("mp4") as container:
        info = SourceInfo(rate=Fraction(25), time_base=TICK)
        encoder = VideoEncoder(container, MP4, Footage(codec="h265"), info, frames[0])
        packets = [packet for frame in frames for packet in encoder.encode(frame)] + encoder.flush()
    assert [packet.dts for packet in packets] == [frame.pts for frame in frames]


@pytest.mark.parametrize("rate", [Fraction(30000, 1001), Fraction(73, 10), Fraction(100)])
def test_mpeg2_keeps_the_times_of_any_frame_rate(rate):
    frames = [frame_at(round(index / rate / TICK)) for index in range(20)]
    with dummy_container("mp4") as container:
        info = SourceInfo(rate=rate, time_base=TICK)
        encoder = VideoEncoder(container, MP4, Footage(codec="mpeg2video"), info, frames[0])
        packets = [packet for frame in frames for packet in encoder.encode(frame)] + encoder.flush()
    times = [float(packet.pts * packet.time_base) for packet in packets]
    assert times == pytest.approx([frame.time for frame in frames], abs=0.009)
