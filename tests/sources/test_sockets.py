from tapewatch.sources.sockets import CardDrops


def test_a_cards_drops_count_from_our_start_and_only_once(save):
    def counters(missed, fifo):
        save(b"%d\n" % missed, "card/rx_missed_errors")
        return save(b"%d\n" % fifo, "card/rx_fifo_errors").parent

    card = CardDrops(counters(100, 100))
    counters(107, 107)
    assert (card.new_drops(), card.new_drops()) == (7, 0)


def test_a_card_with_no_counters_drops_nothing(tmp_path):
    assert CardDrops(tmp_path).new_drops() == 0
