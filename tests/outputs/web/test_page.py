"""Test the browser page in Debian's Chromium."""

import http.server
import threading
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.running import wait_until
from tests.support.stand_in import BLUE, GREEN, GREY, has_colour
from tests.support.system import needs
from tests.support.web_client import rgb_of
from vidhaze.outputs.feed import Health, OutputHealth
from vidhaze.outputs.listener import Address
from vidhaze.outputs.web import WebServer
from vidhaze.settings.presets import PRESETS

HOST_RESOLVER_RULES = "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
"""These rules let the browser reach only the loopback address.

A .test name also resolves to loopback, but makes the browser treat the server as remote.
"""
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
TOP_OF_VIRIDIS = 253, 231, 37

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    program = needs("chromium")
    options = ["--no-proxy-server", f"--host-resolver-rules={HOST_RESOLVER_RULES}"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=options)


@pytest.fixture
def visit(browser, server, stack):
    errors = []

    def visit(url=server.url, **device):
        page = stack.enter_context(browser.new_context(**device)).new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url)
        return page

    yield visit
    assert not errors


def wait_for_colours(element, colours):
    """Wait until the element shows `colours`, which maps a fraction of its width to a colour."""

    def are_shown():
        picture = rgb_of(element.screenshot())
        return all(has_colour(picture, colour, x, 0.8) for x, colour in colours.items())

    wait_until(are_shown)


def test_the_page_shows_live_video_and_statistics_and_loads_nothing_external(server, camera, visit):
    page = visit()
    expect(page.get_by_text("Waiting for the camera")).to_be_visible()
    camera.start()
    expect(page.locator("#badge")).to_have_text("Live")
    wait_for_colours(page.locator("#picture"), {0.4: GREY, 0.6: GREEN})
    camera.colour = BLUE
    wait_for_colours(page.locator("#picture"), {0.6: BLUE})
    expect(page.locator(".figures dd")).to_have_text(["42%", "25 fps", "31 ms", "7", "2", "4 s"])
    fetched = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert {url[: len(server.url)] for url in fetched} == {server.url}


def test_the_divider_follows_mouse_and_keys_and_can_be_hidden(camera, visit):
    camera.start()
    page = visit()
    picture = page.locator("#picture")
    page.locator(".handle svg").hover()
    box = picture.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 50)
    page.mouse.up()
    wait_for_colours(picture, {0.77: GREY, 0.83: GREEN})
    page.get_by_label("Before and after").press("PageDown")
    wait_for_colours(picture, {0.67: GREY, 0.73: GREEN})
    page.get_by_role("button", name="Compare").click()
    wait_for_colours(picture, {0.1: GREEN})


def test_controls_apply_at_once_and_follow_changes_made_elsewhere(camera, visit):
    camera.start()
    page = visit()
    expect(page.locator("[name=preset]")).to_have_count(len(PRESETS))
    expect(page.get_by_text("change every output")).to_be_visible()
    page.get_by_label("Strength").fill("0")
    wait_for_colours(page.locator("#picture"), {0.6: GREY})
    expect(page.get_by_label("modified-dc")).to_be_hidden()
    page.get_by_text("Advanced").click()
    page.get_by_label("modified-dc").check()
    wait_until(lambda: camera.settings.preset == "modified-dc")
    page.get_by_label("Sensitivity").press("ArrowRight")
    wait_until(lambda: camera.settings.sensitivity == 0.55)
    camera.change({"preset": "auto", "strength": 1.5, "sensitivity": 0.2})
    expect(page.get_by_label("auto")).to_be_checked()
    expect(page.locator("output")).to_have_text(["1.50", "0.20"])
    expect(page.get_by_label("Sensitivity")).to_have_value("0.2")


def test_a_view_applies_to_one_page_and_works_with_locked_controls(camera, visit):
    camera.change({"controls": False})
    camera.start()
    page, other = visit(), visit()
    expect(page.get_by_label("Strength")).to_be_disabled()
    expect(page.get_by_label("Sensitivity")).to_be_disabled()
    expect(page.get_by_label("underwater")).to_be_disabled()
    page.get_by_text("Advanced").click()
    page.get_by_label("depth").check()
    wait_for_colours(page.locator("#picture"), {0.4: GREY, 0.6: TOP_OF_VIRIDIS})
    wait_for_colours(other.locator("#picture"), {0.4: GREY, 0.6: GREEN})
    assert camera.settings.view == "result"


def test_the_page_lists_the_outputs_and_their_failures(server, stand_in, visit):
    camera = stand_in()
    camera.feed(server.camera("live", camera, Address(None, 8554, "live")))
    camera.status = "compiling"
    page = visit()
    expect(page.locator("#badge")).to_have_text("Compiling")
    expect(page.locator("#outputs dd")).to_have_text(["rtsp://127.0.0.1:8554/live", "Off"])
    camera.status, camera.condition = "down", Health("there is no stream at that path")
    expect(page.locator("#notice")).to_contain_text("There is no stream at that path.")
    outputs = OutputHealth("recording", "record", "disk full"), OutputHealth("publishing", "p")
    camera.status, camera.condition = "degraded", Health(None, outputs)
    camera.start()
    expect(page.locator("#badge")).to_have_text("Degraded")
    expect(page.locator("#alert")).to_have_text("Recording is failing. Disk full.")
    expect(page.locator("#outputs dd")).to_contain_text(["Failing", "On"])


def test_a_snapshot_is_saved_at_full_size(camera, visit):
    camera.size = 1000, 400
    camera.start()
    page = visit(**PHONE)
    with page.expect_download() as saved:
        page.get_by_role("button", name="Snapshot").click()
    picture = rgb_of(saved.value.path().read_bytes())
    assert saved.value.suggested_filename.startswith("live_20")
    assert picture.shape == (400, 1000, 3)
    assert has_colour(picture, GREEN, 0.4)


@pytest.mark.parametrize("size", [(320, 180), (180, 320)], ids=str)
def test_the_page_fits_a_phone(add_camera, visit, size):
    camera = add_camera("a camera with a name much too long for the screen of a phone")
    camera.size = size
    camera.start()
    page = visit(**PHONE)
    page.locator("#comparison").tap(position={"x": 30, "y": 60})
    wait_for_colours(page.locator("#picture"), {0.03: GREY, 0.3: GREEN})
    box = page.locator("#picture").bounding_box()
    assert box["width"] / box["height"] == pytest.approx(size[0] / size[1], rel=0.01)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.get_by_label("Strength")).to_be_in_viewport()


def test_the_page_reports_a_dead_camera_or_server_and_recovers(stand_in, visit, stack):
    camera = stand_in()
    camera.change({"stall_timeout": 0.5})
    with WebServer("127.0.0.1", 0) as first:
        camera.feed(first.camera("live", camera))
        camera.step()
        page = visit(first.url)
        expect(page.get_by_text("No video for")).to_be_visible()
    expect(page.locator("#badge")).to_have_text("Offline")
    camera.feed(stack.enter_context(WebServer("127.0.0.1", first.port)).camera("live", camera))
    camera.colour = BLUE
    camera.start()
    wait_for_colours(page.locator("#picture"), {0.6: BLUE})


def test_the_grid_links_to_each_camera_and_shows_names_as_plain_text(add_camera, visit):
    name = '<img src=x onerror="document.title=1"> a/b?#%41'
    for number in range(7):  # This is more than the six connections that a browser opens.
        add_camera(f"dead {number}")
    add_camera(name, BLUE).start()
    page = visit(viewport={"width": 1280, "height": 900})
    expect(page.locator("#badge")).to_have_text("1 of 8 live")
    tile = page.get_by_role("link").last
    expect(tile.get_by_role("heading")).to_have_text(name)
    wait_for_colours(tile.locator("canvas"), {0.5: BLUE})
    tile.click()
    expect(page.get_by_role("heading")).to_have_text(name)
    wait_for_colours(page.locator("#picture"), {0.6: BLUE})
    page.get_by_role("link", name="vidhaze").click()
    expect(page.locator(".tile")).to_have_count(8)


@pytest.mark.parametrize("login", [("admin", "p#ss wörd")], ids=["login"])
def test_the_page_works_with_credentials_and_a_host_name(server, camera, visit, login):
    camera.start()
    page = visit(f"http://admin:{quote(login[1])}@camera.test:{server.port}/cameras/live")
    page.get_by_label("split").check()
    wait_for_colours(page.locator("#picture"), {0.4: GREY, 0.6: GREEN})
    expect(page.locator("#comparison")).to_be_hidden()
    page.get_by_label("underwater").check()
    wait_until(lambda: camera.settings.preset == "underwater")


@pytest.fixture
def other_site(tmp_path, stack):
    def handler(*request):
        return http.server.SimpleHTTPRequestHandler(*request, directory=tmp_path)

    site = stack.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
    threading.Thread(target=site.serve_forever, args=[0.02]).start()
    stack.callback(site.shutdown)
    return f"http://other.test:{site.server_port}/"


ATTEMPTS = """async (base) => {
  const worked = (promise) => promise.then(() => true, () => false);
  const show = (path) => worked(new Promise((onload, onerror) =>
    Object.assign(new Image(), { onload, onerror, src: base + path })));
  const post = { method: "POST", body: '{"strength": 0}', credentials: "include" };
  await worked(fetch(base + "page/settings", { ...post, mode: "no-cors" }));
  await worked(fetch(base + "page/settings", { ...post, headers: { "Content-Type": "application/json" } }));
  return [await show("snapshot.jpg"), await show("stream.mjpg"), await worked(fetch(base + "snapshot.jpg"))];
}"""  # noqa: E501


@pytest.mark.parametrize("host", ["127.0.0.1", "camera.test"])
def test_another_site_can_neither_see_the_video_nor_change_settings(
    stand_in, visit, other_site, stack, monkeypatch, host
):
    monkeypatch.setattr("socket.gethostname", lambda: "camera.test")
    server = stack.enter_context(WebServer("127.0.0.1", 0))
    camera = stand_in()
    camera.feed(server.camera("live", camera))
    camera.start()
    base = f"http://{host}:{server.port}/"
    page = visit(other_site)
    assert page.evaluate(ATTEMPTS, base) == [False] * 3
    assert camera.settings.strength == 1
    page.goto(base)  # The same attempts succeed from vidhaze's own page.
    assert page.evaluate(ATTEMPTS, base) == [True] * 3
    assert camera.settings.strength == 0


def test_dns_rebinding_is_rejected(server, camera, visit):
    page = visit(f"http://rebound.test:{server.port}/")
    expect(page.get_by_text("This host name is not allowed")).to_be_visible()


def test_the_page_shows_whether_a_camera_is_copied_dehazed_or_overloaded(camera, visit):
    camera.change({"copy_clear": True})
    camera.start()
    page = visit()
    expect(page.locator("#outputs")).to_contain_text("Dehazing")
    camera.is_copying = True
    expect(page.locator("#outputs")).to_contain_text("Copying")
    camera.condition = Health(is_overloaded=True)
    expect(page.get_by_role("alert").first).to_contain_text("cannot keep up")
    expect(page.locator("#badge")).to_have_text("Degraded")
