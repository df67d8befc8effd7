"""The inventory of a Y4M file, which holds nothing but frames."""

from vidhaze.sources.file.inventory.base import Inventory


class Y4mInventory(Inventory):
    def _is_cut_off(self, end_of_packets: int) -> bool:
        return self._holds_data(end_of_packets, self._size)
