import json

import pytest

from tests.support.web_client import fetch, post, rgb_of
from vidhaze.settings.declaration import JobSettings


def test_every_choice_that_is_offered_can_be_applied(server, camera):
    choices = json.loads(fetch(server, "/page/choices").data)
    assert {"auto", "modified-dc"} <= set(choices["preset"])
    assert {"result", "split", "side-by-side"} <= set(choices["view"])
    assert choices["strength"] == {"min": 0, "max": 2}
    assert choices["sensitivity"] == {"min": 0, "max": 1}
    assert {"matting", "depth"} <= set(choices["advanced"])
    offered = {"preset": choices["preset"], "strength": [0, 2], "sensitivity": [0, 1]}
    for name, values in offered.items():
        for value in values:
            assert json.loads(post(server, {name: value}).data)["settings"][name] == value
            assert getattr(camera.settings, name) == value


def test_a_posted_view_applies_only_to_that_client(server, camera):
    def width(headers):
        return rgb_of(fetch(server, "/page/frame", headers=headers).data).shape[1]

    camera.step()
    response = post(server, {"view": "side-by-side", "strength": 0.5})
    assert json.loads(response.data)["settings"]["view"] == "side-by-side"
    cookie, *attributes = response.headers["Set-Cookie"].split("; ")
    assert attributes == ["SameSite=Strict"]
    assert (width({"Cookie": cookie}), width({})) == (640, 320)
    assert camera.settings == JobSettings(strength=0.5)


def test_disabled_controls_reject_changes_but_views_still_work(server, camera):
    camera.change({"controls": False})
    camera.step()
    assert post(server, {"strength": 0}).status == 403
    assert fetch(server, "/snapshot.jpg?view=split").status == 200
    assert camera.settings == JobSettings(controls=False)


def test_a_change_reaches_only_its_camera(server, camera, add_camera):
    other = add_camera("other")
    assert post(server, {"strength": 0.5}, "/cameras/other").status == 200
    assert (camera.settings.strength, other.settings.strength) == (1, 0.5)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ('{"strength": 3}', 400, b"strength should be less than or equal to 2"),
        ('{"sensitivity": 1.5}', 400, b"sensitivity should be less than or equal to 1"),
        ('{"strength": NaN}', 400, b"strength should be"),
        ('{"strength": 0.5, "view": "\\ud800"}', 400, b"view"),
        ('{"preset": {}}', 400, b"preset should be one of"),
        ('{"record": "elsewhere"}', 400, b"any of strength, sensitivity, preset, view"),
        ("[]", 400, b"JSON object"),
        ("{", 400, b"JSON object"),
        (b"\xff", 400, b"JSON object"),
        ("[" * 4000, 400, b"JSON object"),
        (" " * 5000 + "{}", 413, b"4096"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_an_invalid_change_is_explained_and_not_applied(server, camera, body, status, words):
    response = fetch(server, "/page/settings", body, {"Content-Type": "application/json"})
    assert response.status == status
    assert words in response.data
    assert camera.settings == JobSettings()
