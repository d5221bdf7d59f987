"""Compiles the kernels of a programme's sketch and of its statistics."""

import numpy as np

from xlpricer import deals
from xlpricer.hedging.programme import Assumptions, Exposure
from xlpricer.hedging.programme.ledger import Ledger
from xlpricer.hedging.programme.sketch import Sketch
from xlpricer.hedging.programme.statistics import quantiles
from xlpricer.market import QuotedMarket
from xlpricer.pricing.quoted.deals import resolved_at


def run() -> None:
    market = QuotedMarket.from_rows(
        [{"asset": "USD", "rate": 0.04}, {"asset": "EURUSD", "spot": 1, "yield": 0, "vol": 0.1}]
    )
    tarf = resolved_at([deals.tarf("EURUSD", strike=1.0, target=0.1, expiry=1, every="6M")], 0, market, None)
    ledger = Ledger([Exposure(1.0, "EUR", 1.0)], [tarf], market, Assumptions("USD"))
    sketch = Sketch(ledger, ledger.joint.led_by([[0, len(ledger.joint.times) - 1]])[0], 0.0)
    ledger.totals(sketch)(sketch.block(np.zeros((sketch.dimensions, 32))))
    quantiles(np.arange(2.0), np.ones(2), [0.5])
