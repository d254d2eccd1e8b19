"""The lists that the Watch view can show, and the saving of changes to them."""

from dataclasses import dataclass
from itertools import count

from tapewatch.config.editing import edit_watchlist
from tapewatch.config.settings import Settings

_FIRST_LIST = "mine"


@dataclass(eq=False)
class Watchlist:
    name: str
    entries: list[str] | None = None
    """None for the two lists that the engine makes."""
    saved: bool = False


class Watchlists:
    def __init__(self, settings: Settings, given: list[str]) -> None:
        self._path = settings.path
        self.own = [Watchlist(name, entries, True) for name, entries in settings.watchlists.items()]
        if given:
            self.own.insert(0, Watchlist(self._free_name("given"), given))
        self.active = Watchlist("most active")
        self.everything = Watchlist("all")
        self.current = self.all[0]

    @property
    def all(self) -> list[Watchlist]:
        return [*self.own, self.active, self.everything]

    def step(self, by: int) -> Watchlist:
        return self.all[(self.all.index(self.current) + by) % len(self.all)]

    def editable(self) -> Watchlist:
        """The current list, or the user's first if the current one is the engine's."""
        if self.current.entries is not None:
            return self.current
        return self.own[0] if self.own else Watchlist(_FIRST_LIST, [])

    def edit(self, target: Watchlist, add: list[str], remove: list[str]) -> None:
        """The screen changes even if saving then fails."""
        if target not in self.own:
            self.own.append(target)
        kept = [entry for entry in target.entries or [] if entry not in remove]
        target.entries = list(dict.fromkeys(kept + add))
        saved, target.saved = target.saved, False
        target.entries = edit_watchlist(
            self._path, target.name, add if saved else target.entries, remove
        )
        target.saved = True

    def _free_name(self, stem: str) -> str:
        taken = {watchlist.name for watchlist in self.own}
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        return next(name for name in names if name not in taken)
