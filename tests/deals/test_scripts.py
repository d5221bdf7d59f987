"""Each named type, by its fastest method, against a simulation of the script that defines it."""

import pytest

from tests.deals.desk import DATED, FLAT, SMILE, market, price
from xlpricer import deals, pricing

PAIR = "asset=EURUSD; expiry=6M; every=2M; notional=1m; "
TYPES = [
    PAIR + "type=forward; strike=1.1; side=sell; leverage=2; knock out=below 1.04; monitor=dates",
    PAIR + "type=participating forward; strike=ATMF; participation=30%; notional currency=USD",
    PAIR + "type=collar; floor=1.06; cap=1.13; side=sell",
    PAIR + "type=collar; floor=10P; cap=35C",
    PAIR + "type=seagull; floor=1.06; cap=1.12; strike=1.02; side=sell",
    PAIR + "type=forward extra; strike=1.07; side=sell; barrier=above 1.15",
    PAIR + "type=digital put; strike=1.08; side=sell",
    PAIR + "type=no touch; barrier=below 1.0, above 1.2",
    PAIR + "type=one touch; barrier=above 1.14; monitor=1M",
    PAIR + "type=put; strike=1.1; average=1M",
    PAIR + "type=one touch; barrier=below 1.03, above 1.14; currency=EUR; fx=quanto",
    PAIR + "type=digital call; strike=1.09; knock out=below 1.06; currency=EUR; fx=quanto",
    PAIR + "type=call; strike=1.08; knock in=below 1.06; knock out=above 1.18",
    *(
        PAIR + f"type=tarf; strike=1.11; side=sell; target=0.04; leverage=2; last={last}"
        for last in ("exact", "full", "none")
    ),
    "type=one touch; asset=A; barrier=below 90; paid=touch; expiry=1; notional=-10",
    "type=call; asset=A; weights=2; strike=190; expiry=1",
    "type=MAX(A/A_0-B/B_0,0); assets=A, B; expiry=1; initial=95, 50",
    "type=basket put; assets=A, DAX; strike=ATMF; expiry=1; currency=USD; fx=composite",
    "type=spread call; assets=A, DAX; strike=2; dates=0.5, 1; currency=EUR; fx=quanto",
    *(f"type={name}; assets=A, B; weights=1, 2; strike=100; expiry=1" for name in ("max put", "best of", "worst of")),
    "type=geometric call; assets=A, B; strike=70; expiry=1",
]


@pytest.mark.parametrize("deal", TYPES, ids=lambda deal: deal.removeprefix(PAIR))
def test_a_type_is_worth_what_its_script_is(deal):
    rows, options = (SMILE, DATED + "; model=flat") if "EURUSD" in deal else (FLAT, "")
    ((value, error),) = price(deal, options + "; output=error", rows)
    script = price(deal, options + "; output=script", rows)
    assert set(script[0]) == {"type", "script"}
    ((simulated, noise),) = price(script, options + "; paths=32768; output=error", rows)
    assert abs(simulated - value) <= 1.5 * noise + error
    assert noise < 0.03 * abs(value)


def test_an_autocall_pays_as_its_terms_say():
    rows = [{"asset": "USD", "rate": 0.0}, *({"asset": name, "spot": 100, "vol": 0.01} for name in ("WORST", "B"))]

    def paid(initial, trigger=1.0):
        deal = deals.autocall(
            ["WORST", "B"], coupon=0.05, protection=0.7, trigger=trigger, initial=initial, dates=[0.1, 0.2]
        )
        return pricing.price_deal(deal, market(rows)).price

    assert [paid([90, 90]), paid([90, 125]), paid([200, 90]), paid([90, 125], 0.75)] == pytest.approx(
        [1.05, 1.0, 0.5, 1.05], abs=1e-4
    )


def test_flows_add_up_to_the_value_and_show_the_chance_of_each_date():
    deal = PAIR + "type=tarf; strike=1.07; target=0.05; leverage=2"
    header, *rows = price(deal, DATED + "; output=flows; currency=EUR; paths=32768")
    assert header[:4] == ("date", "probability", "expected payment", "present value")
    assert 1 == rows[0][1] > rows[1][1] > rows[2][1] > 0
    ((_, noise),) = price(deal, DATED + "; output=error; currency=EUR; paths=32768")
    assert sum(row[3] for row in rows) == pytest.approx(price(deal, DATED + "; currency=EUR"), abs=1.5 * noise)


def test_flows_of_a_converted_forward_are_at_the_forward_rate_and_include_the_premium():
    deal = "type=forward; asset=EURUSD; strike=1; expiry=1; currency=EUR; fx=converted; premium=0.05"
    _, premium, payment = price(deal, "output=flows")
    assert premium[:3] == (0, 1, -0.05)
    assert payment[2] == pytest.approx(1 - 1 / market().asset("EURUSD").forward(1.0))
    assert payment[3] == pytest.approx(price(deal))
