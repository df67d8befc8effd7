"""Detect truncation in a Y4M file, which contains only frames."""

from vidhaze.sources.file.inventory.base import Inventory

_FRAME_HEADER = b"FRAME\n"


class Y4mInventory(Inventory):
    """A `Y4mInventory` checks whether the bytes after the last frame are padding or lost frames."""

    def _is_cut_off(self, last_packet: range) -> bool:
        """Return whether the bytes after the last complete frame are the remains of more frames.

        Even bytes that look like padding count as lost frames if their length is an exact multiple
        of the frame size.
        """
        rest, frame_bytes = self._size - last_packet.stop, len(_FRAME_HEADER) + len(last_packet)
        return rest > 0 and (
            rest % frame_bytes == 0 or self._holds_data(last_packet.stop, self._size)
        )
