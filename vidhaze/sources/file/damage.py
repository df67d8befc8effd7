"""A count of what a damaged file has lost."""

import logging
from dataclasses import dataclass

_log = logging.getLogger(__name__)


@dataclass
class Damage:
    lost_frames: int = 0
    flawed_frames: int = 0
    lost_audio_packets: int = 0
    skipped_bytes: int = 0
    ending: str = ""

    def warn(self, name: object) -> None:
        counts = {
            "frames that cannot be decoded": self.lost_frames,
            "frames with errors": self.flawed_frames,
            "sound packets that cannot be decoded": self.lost_audio_packets,
            "unreadable bytes": self.skipped_bytes,
        }
        faults = [self.ending, *(f"{what}: {n}" for what, n in counts.items() if n > 0)]
        if any(faults):
            listed = "; ".join(filter(None, faults))
            _log.warning("%s is damaged or incomplete (%s). The rest is kept.", name, listed)
