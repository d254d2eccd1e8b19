"""Keeps all that an engine takes and says, with checkpoints, at little cost to it."""

import os
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from platformdirs import user_cache_path

from tapewatch.core.errors import UserError
from tapewatch.engine.engine import Engine
from tapewatch.engine.forks import Fork, ForkFailed, Parent
from tapewatch.engine.index.index import Index
from tapewatch.engine.index.rereading import Rereading
from tapewatch.engine.past.checkpoints import freeze, store_pages
from tapewatch.journal.journal import Journal
from tapewatch.journal.log import Checkpoint, InputLog
from tapewatch.journal.store import Store

CHECKPOINT_EVERY = 0.5
"""Seconds of the engine's work. A rewind does at most about as much again."""
_PART_SIZE = 128 * 1024
_LOOK_EVERY = 1.0


def journal_folder(named: bytes | None) -> Path | None:
    """The cache folder, since /tmp is often memory. None falls back on the temporary folder."""
    if named:
        folder = Path(os.fsdecode(named))
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise UserError(f"Cannot keep the journal in {folder}. Check journal_folder.")
        return folder
    with suppress(OSError):
        folder = user_cache_path("tapewatch")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder
    return None


class History:
    def __init__(
        self, engine: Engine, folder: Path | None, cap: int, index: Index | None = None
    ) -> None:
        self.store = Store(folder, cap)
        self.rereading = Rereading(index) if index else None
        self.journal = Journal(self.store, self.rereading)
        self.journal.blocks += self.rereading.blocks_skipped() if self.rereading else []
        self.log = InputLog(self.store)
        self.checkpoint_every = CHECKPOINT_EVERY
        self._engine = engine
        self._named = engine.market.named = set[str]()
        self._worked = 0.0
        self._making: tuple[Fork, Checkpoint] | None = None
        self._failure: str | None = None
        engine.log = []
        self._looked = 0.0
        self._changed: str | None = None
        engine.market.tape.bring_back()  # those that came from an index are ours to store now
        store_pages(engine, self.store)
        first = self._place_checkpoint()
        if place := self.store.write(freeze(engine)):
            self.log.checkpoints.append(first._replace(parts=[place]))

    @property
    def problem(self) -> str | None:
        index = self.rereading and self.rereading.index.problem
        return self.store.problem or self._failure or self._changed or index or None

    @property
    def busy(self) -> bool:
        """A checkpoint is on its way, so `keep` must be called though no input comes."""
        return self._making is not None

    def keep(self, worked: float) -> None:
        """Take what the engine has done since the last call, in `worked` seconds."""
        engine = self._engine
        transcript = engine.health.transcript
        if entries := transcript.take():
            self.journal.add(entries, self._named)
            self._named.clear()
        if engine.log:
            self.log.add(engine.log, transcript.rows, engine.health.now)
            engine.log = []
            self._worked += worked
        store_pages(engine, self.store)
        try:
            if self._making:
                self._collect(*self._making)
            elif self._worked > self.checkpoint_every and transcript.room:
                self._worked = 0
                self._making = Fork(partial(_send_checkpoint, engine)), self._place_checkpoint()
        except ForkFailed as error:
            self._failure = f"A checkpoint failed, so rewinding may be slow. {error}"
            self._end_making()
        self.journal.forget_overwritten()
        self.log.forget_overwritten()

    def check_source(self) -> None:
        """What has left the journal can be read again only while the file stays as it was."""
        if not self.rereading or time.monotonic() < self._looked + _LOOK_EVERY:
            return
        self._looked, oldest = time.monotonic(), self.journal.oldest()
        if not self.rereading.index.is_current:
            self.rereading = self.journal.archive = None
            self.journal.forget_overwritten()
            if oldest != self.journal.oldest():
                self._changed = (
                    "The file has changed, so its earlier part cannot be shown. Open it again."
                )

    def close(self) -> None:
        self._end_making()
        self.store.close()

    def _place_checkpoint(self) -> Checkpoint:
        self.log.seal()
        health = self._engine.health
        return Checkpoint(self.log.number, health.transcript.rows, health.now, [])

    def _collect(self, fork: Fork, checkpoint: Checkpoint) -> None:
        part = fork.take()
        if part is None:
            return
        if part and (place := self.store.write(part)):
            checkpoint.parts.append(place)
            return
        if not part:
            self.log.checkpoints.append(checkpoint)
            self._failure = None
        self._end_making()

    def _end_making(self) -> None:
        if self._making:
            self._making[0].close()
            self._making = None


def _send_checkpoint(engine: Engine, parent: Parent) -> None:
    data = freeze(engine)
    for start in range(0, len(data), _PART_SIZE):
        parent.send(data[start : start + _PART_SIZE])
    parent.send(b"")
