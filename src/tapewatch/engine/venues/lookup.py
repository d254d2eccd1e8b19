"""Finds one symbol in every book, looking at each instrument only once."""

from itertools import islice

from tapewatch.core.symbols import spellings
from tapewatch.engine.answers.paging import Sliced, fitting
from tapewatch.market.book import Book
from tapewatch.market.instrument import Instrument
from tapewatch.market.market import Market


class Lookup:
    def __init__(self, market: Market, symbol: str) -> None:
        self.symbol = symbol
        self._market = market
        self._fits = frozenset(spellings(symbol)).__contains__
        self._books: dict[Book, tuple[int, int, list[Instrument]]] = {}
        """How many instruments and names each had when it was last searched, and what it gave."""

    def find(self) -> Sliced[list[Instrument]]:
        books = {}
        for book in self._market.books():
            count, names = len(book.instruments), len(book.names)
            searched, named, found = self._books.get(book, (0, 0, []))
            if count < searched or names != named:
                searched, found = 0, []
            if count > searched:
                new = list(islice(reversed(book.instruments.values()), count - searched))
                found = found + (yield from fitting(self._fits, new))
            books[book] = count, names, found
        self._books = books
        return [it for _, _, found in books.values() for it in found]
