"""The inventory of a Y4M file, which holds nothing but frames."""

from vidhaze.sources.file.inventory.base import Inventory

_FRAME_HEADER = b"FRAME\n"


class Y4mInventory(Inventory):
    def _is_cut_off(self, last_packet: range) -> bool:
        """Zeros that are as long as some whole frames have replaced them, and are no padding."""
        rest, frame_bytes = self._size - last_packet.stop, len(_FRAME_HEADER) + len(last_packet)
        return rest > 0 and (
            rest % frame_bytes == 0 or self._holds_data(last_packet.stop, self._size)
        )
