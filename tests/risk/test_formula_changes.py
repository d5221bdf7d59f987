"""The analytic derivatives of payoffs that come straight from the smile."""

import numpy as np
import pytest

from tests.pde.markets import claim_of, smile
from xlpricer import deals
from xlpricer.closed.smile import Legs
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.tangents import Tangents

BOOK = [
    deals.call("EURUSD", strike=1.12, expiry=0.7),
    deals.put("EURUSD", strike=1.05, expiry=1, every="3M", side="sell"),
    deals.forward("EURUSD", strike=1.1, expiry=0.4),
    deals.deal("digital call", "EURUSD", strike=1.11, expiry=0.6),
    deals.deal("digital put", "EURUSD", strike=1.02, expiry=0.9),
    deals.deal("collar", "EURUSD", floor=1.04, cap=1.14, expiry=1.2),
]


def test_the_changes_of_formulas_are_those_of_repricing():
    market = smile()
    legs, places = Legs([claim_of(deal, market) for deal in BOOK]), range(len(market.quotes))

    def moved(place, step):
        return LocalVolatility(market.with_quotes({place: market.quotes[place].value + step}))

    tangents = Tangents(LocalVolatility(market), [moved(place, 1e-7) for place in places], np.full(len(places), 1e-7))
    repriced = [(legs.values(moved(place, 1e-6))[0] - legs.values(moved(place, -1e-6))[0]) / 2e-6 for place in places]
    assert legs.changes(tangents) == pytest.approx(np.array(repriced), rel=2e-4, abs=2e-5)
