import pickle
from unittest import mock

import pytest

from tests.deals.desk import SMILE, TODAY, market
from xlpricer import InputError, LimitError, deals, pricing
from xlpricer.pricing import book as runner
from xlpricer.pricing.quoted import book as books
from xlpricer.runtime import workers

QUOTES = market(SMILE, TODAY)
BOOK = [
    deals.put("EURUSD", strike=1.05, expiry="6M"),
    deals.call("EURUSD", strike=1.08, expiry="6M", knock_out="above 1.2"),
    deals.deal("MAX(EURUSD-1.1,0)^2", "EURUSD", expiry="6M"),
    deals.deal("basket put", "EURUSD, GBPUSD", strike=1.15, expiry="3M", id="basket"),
    deals.script("GBPUSD", expiry="3M", every="1M", each_date="top = MAX(top, S1)", at_end="pay = top"),
]


def test_pieces_sent_to_other_processes_give_the_same_bits():
    def elsewhere(work, pieces, *_):
        return [pickle.loads(pickle.dumps(work))(pickle.loads(pickle.dumps(piece))) for piece in pieces]

    here = pricing.price_deals(BOOK, QUOTES, tolerance=1e-2)
    with (
        mock.patch.object(workers, "run", side_effect=elsewhere) as run,
        mock.patch.object(runner, "_LONGEST_PIECE", 0),
    ):
        assert pricing.price_deals(BOOK, QUOTES, tolerance=1e-2) == here
    assert len(run.call_args.args[1]) == 4


def test_a_book_that_would_take_too_long_is_refused_before_it_starts():
    with pytest.raises(LimitError, match="max_seconds"):
        pricing.price_deals(BOOK[-1:] * 1000, QUOTES, paths=2**22)


def test_a_refusal_names_the_deal():
    with pytest.raises(InputError, match="deal basket, corr"):
        pricing.price_deals(BOOK[2:4], QUOTES.with_corr(None))


def test_an_option_with_no_volatility_does_not_fail_the_forward_beside_it():
    quotes = market([{"asset": "USD", "rate": 0.0}, {"asset": "A", "spot": 100}])
    book = [deals.resolve(deals.deal(kind, "A", strike=90, expiry=1), quotes) for kind in ("forward", "call")]
    forward, call = books.value_contracts(book, quotes)
    assert forward.price == pytest.approx(10) and "no volatility" in str(call)
