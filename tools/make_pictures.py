"""Regenerate recordings/sample.mp4 and the images in docs/ from the rendered street.

    python -m tools.make_pictures

Run it from the root of the checkout. It needs the `test` extra and Chromium.
"""

import shutil

import cv2
import numpy as np
from playwright.sync_api import expect, sync_playwright

import vidhaze
from tests.support.running import Command
from vidhaze import scene
from vidhaze.jobs.demo import FoggyDrive
from vidhaze.jobs.video import dehaze_video
from vidhaze.settings.declaration import JobSettings

SAMPLE = "recordings/sample.mp4"


def write_sample():
    untouched = JobSettings(strength=0, crf=21, encoder_preset="slow")
    dehaze_video(FoggyDrive((960, 540), 4), [SAMPLE], untouched, True, None)


def write_before_and_after():
    foggy = scene.fog(scene.render(2, (1600, 900)), 80)
    both = np.hstack([foggy, vidhaze.dehaze(foggy)])
    cv2.imwrite(
        "docs/before-after.jpg",
        cv2.resize(both, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA),
        [cv2.IMWRITE_JPEG_QUALITY, 88],
    )


def write_browser_view():
    with Command("run", SAMPLE, "--loop", "--web", 0) as run, sync_playwright() as playwright:
        url = run.wait_for_stderr(r"http://127\.0\.0\.1:\d+/")
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        page = browser.new_page(viewport={"width": 1600, "height": 820}, color_scheme="dark")
        page.goto(url)
        expect(page.locator("#badge")).to_have_text("Live", timeout=120_000)
        # The statistics on the page need time to settle.
        page.wait_for_timeout(9000)
        page.screenshot(path="docs/browser-view.jpg", quality=80)


if __name__ == "__main__":
    write_sample()
    write_before_and_after()
    write_browser_view()
