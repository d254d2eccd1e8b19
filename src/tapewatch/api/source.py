"""What a source implements."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from tapewatch.config.urls import SourceSpec
from tapewatch.core.inputs import Input


class Source(ABC):
    """One instance serves all the specs of its scheme, so that it can put them in order."""

    title: ClassVar[str]
    live: ClassVar[bool] = False
    """Its packets come when they come: they cannot be hurried or held back."""
    simulated: ClassVar[bool] = False

    name: str
    endless = False
    """Nobody knows when it will end, so an interrupt asks for the result so far."""

    @abstractmethod
    def __init__(self, specs: Sequence[SourceSpec]) -> None:
        """Open the source, or raise `UserError`."""

    @abstractmethod
    def read(self) -> list[Input] | None:
        """A few milliseconds' worth of input, without waiting for any. None at the end."""

    def progress(self) -> float | None:
        """The share that has been read, where that can be known."""
        return None

    def close(self) -> None:  # noqa: B027 - not every source holds anything
        pass
