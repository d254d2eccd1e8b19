"""A line's whole past in bounded memory: the last minutes by the second, the rest coarser."""

from collections.abc import Iterable
from typing import Final

from msgspec.structs import replace
from mypy_extensions import mypyc_attr

from tapewatch.core.clock import NEVER
from tapewatch.views.timing import Slot

RECENT: Final = 300
_COARSE: Final = 300
_WHEN_OVER: Final = 60


@mypyc_attr(serializable=True)
class History:
    def __init__(self) -> None:
        self.slots: list[Slot] = []
        """Whole seconds in which something came, after the coarse slots."""
        self.first = NEVER
        """The earliest second, which its coarse slot no longer tells."""
        self.width = 1
        """The seconds in a coarse slot: a power of 2, so that old ones fit into new ones."""

    def add(self, slot: Slot) -> None:
        self.slots.append(slot)
        self.first = min(self.first, slot.second)
        if len(self.slots) > _COARSE + 2 * RECENT:
            self.slots[:-RECENT] = self._coarse(self.slots[:-RECENT], _COARSE)

    def shrink(self) -> None:
        """For a line whose session is long over."""
        self.slots = self._coarse(self.slots, _WHEN_OVER)

    def _coarse(self, slots: list[Slot], most: int) -> list[Slot]:
        slots = regroup(slots, self.width)
        while len(slots) > most:
            self.width *= 2
            slots = regroup(slots, self.width)
        return slots


def regroup(slots: Iterable[Slot], width: int) -> list[Slot]:
    groups: dict[int, Slot] = {}
    for slot in slots:
        start = slot.second - slot.second % width
        if group := groups.get(start):
            group.messages += slot.messages
            group.size += slot.size
            if slot.samples:
                group.add_delays(slot.samples, slot.total, slot.least, slot.most)
        else:
            groups[start] = replace(slot, second=start)
    return list(groups.values())
