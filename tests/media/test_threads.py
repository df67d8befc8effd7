import av
import pytest

from vidhaze.media import threads


@pytest.mark.parametrize(
    ("codec", "limit", "options"),
    [
        ("libx264", 2, {}),
        ("libx265", 0, {"x265-params": "log-level=none"}),
        ("libx265", 2, {"x265-params": "log-level=none:pools=2"}),
        ("libsvtav1", 1, {"svtav1-params": "lp=1"}),
    ],
)
def test_an_encoder_keeps_to_the_limit(monkeypatch, codec, limit, options):
    monkeypatch.setattr(threads, "_limit", limit)
    context = av.CodecContext.create(codec, "w")
    if codec == "libx265":
        context.options["x265-params"] = "log-level=none"
    threads.configure_threads(context)
    assert (context.thread_count, context.options) == (limit, options)
