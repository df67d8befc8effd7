"""Renews docs/before-after.jpg and recordings/sample.mp4. From the top of the checkout:

python -m tools.make_pictures
"""

import cv2
import numpy as np

import vidhaze
from vidhaze import scene
from vidhaze.jobs.demo import FoggyDrive
from vidhaze.jobs.video import dehaze_video
from vidhaze.settings.declaration import JobSettings

foggy = scene.fog(scene.render(2, (1600, 900)), 80)
both = np.hstack([foggy, vidhaze.dehaze(foggy)])
cv2.imwrite(
    "docs/before-after.jpg",
    cv2.resize(both, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA),
    [cv2.IMWRITE_JPEG_QUALITY, 88],
)

untouched = JobSettings(strength=0, crf=21, encoder_preset="slow")
dehaze_video(FoggyDrive((960, 540), 4), ["recordings/sample.mp4"], untouched, True, None)
