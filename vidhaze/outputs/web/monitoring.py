"""Health for a supervisor, and metrics for Prometheus."""

from collections.abc import Iterator, Sequence

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from vidhaze.outputs.web.camera import Camera

_METRICS = {
    "camera_up": "1 while frames are arriving, else 0.",
    "last_frame_age_seconds": "The time since the last frame.",
    "frames_in_total": "Frames received.",
    "frames_out_total": "Frames written, by the output that wrote most.",
    "frames_dropped_total": "Frames dropped to keep the delay low.",
    "reconnects_total": "Times that the camera was connected anew.",
    "fps": "Frames a second, over the latest frames.",
    "latency_p95_seconds": "From decoded to written: the 95th percentile of the latest frames.",
    "haze_level": "How hazy the input is, from 0 to 1.",
    "copying": "1 while the camera's own packets are passed through, and 0 while it is dehazed.",
    "overloaded": "1 while hazy video is copied because the machine cannot keep up, else 0.",
    "web_viewers": "Requests for the picture that are being served.",
}


def health(cameras: Sequence[Camera]) -> web.Response:
    """Fails only when no camera is up: a restart for one dead camera would cut off the others.

    It needs no login, so it names nothing.
    """
    up = sum(camera.is_healthy for camera in cameras)
    counts = {"cameras": len(cameras), "up": up}
    healths = [camera.feed.health() for camera in cameras]
    working = [not output.fault for each in healths for output in each.outputs]
    if working:
        counts |= {"outputs": len(working), "outputs_up": sum(working)}
    if overloaded := sum(each.is_overloaded for each in healths):
        counts["overloaded"] = overloaded
    is_well = up == len(cameras) and not any(each.is_degraded for each in healths)
    word = "down" if not up else "ok" if is_well else "degraded"
    return web.json_response({"status": word, **counts}, status=200 if up else 503)


def metrics(cameras: Sequence[Camera]) -> web.Response:
    kind = "text/plain; version=0.0.4; charset=utf-8"
    return web.Response(body=generate_latest(_Cameras(cameras)), headers={"Content-Type": kind})


class _Cameras(Collector):
    def __init__(self, cameras: Sequence[Camera]) -> None:
        self._readings = {camera.name: _readings(camera) for camera in cameras}
        self._outputs = {camera.name: camera.feed.health().outputs for camera in cameras}

    def collect(self) -> Iterator[Metric]:
        for name, meaning in _METRICS.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"vidhaze_{name}", meaning, labels=["camera"])
            for camera, readings in self._readings.items():
                if (value := readings[name]) is not None:
                    family.add_metric([camera], value)
            yield family
        meaning = "0 while a recording or a publish target is failing, else 1."
        family = GaugeMetricFamily("vidhaze_output_up", meaning, labels=["camera", "output"])
        for camera, outputs in self._outputs.items():
            for output in outputs:
                family.add_metric([camera, output.name], not output.fault)
        yield family


def _readings(camera: Camera) -> dict[str, float | None]:
    stats = camera.feed.stats()
    return {
        "camera_up": camera.is_healthy,
        "last_frame_age_seconds": camera.age,
        "frames_in_total": stats.frames_in,
        "frames_out_total": stats.frames_out,
        "frames_dropped_total": stats.frames_dropped,
        "reconnects_total": stats.reconnects,
        "fps": stats.fps,
        "latency_p95_seconds": stats.latency_ms_p95 / 1000,
        "haze_level": camera.feed.haze_level,
        "copying": stats.copying,
        "overloaded": camera.feed.health().is_overloaded,
        "web_viewers": camera.viewers,
    }
