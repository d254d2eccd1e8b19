import pickle
import random

from tapewatch.market.finder import Finder
from tapewatch.market.instrument import Instrument
from tests.support.engines import Bench
from tests.support.iex import quote, segment


def filled(keys):
    (book,) = Bench(segment(1, [quote()])).finish().engine.market.books()
    finder, known = Finder(), {key: Instrument(book, str(key)) for key in keys}
    for key, it in known.items():
        finder.put(key, it)
    return finder, known


def test_it_finds_nearly_all_and_never_the_wrong_one():
    pick = random.Random(1).randrange
    symbols = [int.from_bytes(b"S%-7d" % n, "little") for n in range(5000)]
    finder, known = filled([0, -1, 2**63 - 1, -(2**63), *symbols])
    found = {key: it for key in known if (it := finder.get(key))}
    assert found.items() <= known.items()
    assert len(found) > 0.99 * len(known)
    assert not any(finder.get(pick(-(2**63), 2**63)) for _ in range(5000))


def test_a_pickle_of_it_is_empty():
    finder, known = filled([7])
    assert finder.get(7) is known[7]
    assert pickle.loads(pickle.dumps(finder)).get(7) is None
