"""Count what could not be read from a damaged file, and report it in one warning."""

import logging
from dataclasses import dataclass

_log = logging.getLogger(__name__)


@dataclass
class Damage:
    """A `Damage` record counts the frames, audio packets and bytes lost while reading one file."""

    lost_frames: int = 0
    corrupt_frames: int = 0
    lost_audio_packets: int = 0
    skipped_bytes: int = 0
    truncation: str = ""
    """This text describes how the file is truncated. It is empty if the file's end is intact."""

    def warn(self, name: object) -> None:
        """Log one warning that lists the damage to the file called `name`, if there is any."""
        counts = {
            "frames that cannot be decoded": self.lost_frames,
            "frames with errors": self.corrupt_frames,
            "audio packets that cannot be decoded": self.lost_audio_packets,
            "unreadable bytes": self.skipped_bytes,
        }
        problems = [self.truncation, *(f"{what}: {n}" for what, n in counts.items() if n > 0)]
        if any(problems):
            listed = "; ".join(filter(None, problems))
            _log.warning("%s is damaged or incomplete (%s). The rest is kept.", name, listed)
