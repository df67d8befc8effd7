import contextlib

import av
import pytest

from vidhaze.outputs.encoding.audio_track import ENCODER_OPTIONS
from vidhaze.outputs.rtsp import audio


def test_sound_is_encoded_with_the_options_that_files_get(monkeypatch):
    """The hang that they avoid is too rare to wait for, so a wrong one shows that they are read."""
    source = av.CodecContext.create("pcm_s16le", "r")
    source.sample_rate, source.layout = 8000, "mono"
    with contextlib.closing(audio.AudioEncoder(source)) as encoder:
        assert encoder.track.encoding == "MPEG4-GENERIC"
    monkeypatch.setitem(ENCODER_OPTIONS["aac"], "aac_coder", "none such")
    with pytest.raises(av.FFmpegError):
        audio.AudioEncoder(source)
