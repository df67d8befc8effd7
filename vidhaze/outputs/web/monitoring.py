"""Serve /healthz for process supervisors, and /metrics for Prometheus."""

from collections.abc import Iterator, Sequence

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from vidhaze.outputs.web.camera import Camera

_METRICS = {
    "camera_up": "1 while frames are arriving from the camera, otherwise 0.",
    "last_frame_age_seconds": "Seconds since the last frame arrived.",
    "frames_in_total": "Frames received from the camera.",
    "frames_out_total": "Frames written. With several outputs, the highest count.",
    "frames_dropped_total": "Frames dropped because the dehazer or an output could not take them.",
    "reconnects_total": "Number of times that the camera was reconnected.",
    "fps": "Current frame rate, in frames per second.",
    "latency_p95_seconds": "95th percentile of the recent latency from decoding to writing.",
    "haze_level": "How hazy the input is, from 0 (clear) to 1.",
    "copying": "1 while the camera's video is passed through without re-encoding, otherwise 0.",
    "overloaded": "1 while hazy video is copied because the machine cannot keep up, otherwise 0.",
    "web_viewers": "Frame, snapshot and MJPEG requests that are currently being served.",
}


def health(cameras: Sequence[Camera]) -> web.Response:
    """Return the /healthz response, whose status is 200 if any camera is up and otherwise 503.

    One dead camera does not fail the check, because a restart would interrupt the others. The route
    needs no credentials, so the response holds counts but no names.
    """
    up = sum(camera.is_healthy for camera in cameras)
    counts = {"cameras": len(cameras), "up": up}
    healths = [camera.feed.health() for camera in cameras]
    working = [not output.failure_reason for each in healths for output in each.outputs]
    if working:
        counts |= {"outputs": len(working), "outputs_up": sum(working)}
    if overloaded := sum(each.is_overloaded for each in healths):
        counts["overloaded"] = overloaded
    is_all_ok = up == len(cameras) and not any(each.is_degraded for each in healths)
    if not up:
        return web.json_response({"status": "down", **counts}, status=503)
    return web.json_response({"status": "ok" if is_all_ok else "degraded", **counts})


def metrics(cameras: Sequence[Camera]) -> web.Response:
    kind = "text/plain; version=0.0.4; charset=utf-8"
    return web.Response(
        body=generate_latest(_CameraCollector(cameras)), headers={"Content-Type": kind}
    )


class _CameraCollector(Collector):
    def __init__(self, cameras: Sequence[Camera]) -> None:
        self._readings = {camera.name: _readings(camera) for camera in cameras}
        self._outputs = {camera.name: camera.feed.health().outputs for camera in cameras}

    def collect(self) -> Iterator[Metric]:
        for name, help_text in _METRICS.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"vidhaze_{name}", help_text, labels=["camera"])
            for camera, readings in self._readings.items():
                if (value := readings[name]) is not None:
                    family.add_metric([camera], value)
            yield family
        help_text = "0 while a recording or a publish target is failing, otherwise 1."
        family = GaugeMetricFamily("vidhaze_output_up", help_text, labels=["camera", "output"])
        for camera, outputs in self._outputs.items():
            for output in outputs:
                family.add_metric([camera, output.name], not output.failure_reason)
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
