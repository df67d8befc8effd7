import json

from prometheus_client.parser import text_string_to_metric_families

from tests.support.running import wait_until
from tests.support.web_client import fetch


def health(server, base=""):
    response = fetch(server, f"{base}/healthz")
    return response.status, json.loads(response.data)["status"]


def test_health_follows_the_age_of_the_last_frame(server, camera):
    camera.change({"stall_timeout": 0.5})
    assert health(server) == (503, "down")
    for _ in range(2):
        camera.start()
        wait_until(lambda: health(server) == (200, "ok"))
        camera.stop()
        wait_until(lambda: health(server) == (503, "down"))
        assert fetch(server, "/snapshot.jpg").status == 503  # A stale frame would mislead.


def test_a_dead_camera_fails_only_its_own_health(server, camera, add_camera):
    add_camera("dead")
    camera.step()
    assert health(server) == (200, "degraded")
    assert health(server, "/cameras/live") == (200, "ok")
    assert health(server, "/cameras/dead") == (503, "down")


def test_metrics_are_labelled_by_camera(server, camera, add_camera):
    dead = 'the "old"\ngate\\'
    add_camera(dead).haze_level = None
    camera.step()
    readings = {"live": {}, dead: {}}
    for family in text_string_to_metric_families(fetch(server, "/metrics").data.decode()):
        for sample in family.samples:
            readings[sample.labels["camera"]][sample.name] = sample.value
    assert 0 < readings["live"].pop("vidhaze_last_frame_age_seconds") < 30
    assert readings["live"] == {
        "vidhaze_camera_up": 1,
        "vidhaze_frames_in_total": 107,
        "vidhaze_frames_out_total": 100,
        "vidhaze_frames_dropped_total": 7,
        "vidhaze_reconnects_total": 2,
        "vidhaze_fps": 25,
        "vidhaze_latency_p95_seconds": 0.031,
        "vidhaze_haze_level": 0.42,
        "vidhaze_copying": 0,
        "vidhaze_overloaded": 0,
        "vidhaze_web_viewers": 0,
    }
    assert readings[dead]["vidhaze_camera_up"] == 0
    assert not {"vidhaze_haze_level", "vidhaze_last_frame_age_seconds"} & readings[dead].keys()
