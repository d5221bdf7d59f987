"""Published and independently recomputed values, through the worksheet function."""

import pytest

from tests.sheet import cells

TROVIK_CORR = [[1, 0.2, 0.2, 0.1], [0.2, 1, 0.3, 0.4], [0.2, 0.3, 1, 0.2], [0.1, 0.4, 0.2, 1]]


def trovik(method, vols=(0.1, 0.15, 0.2, 0.25), strike=0):
    return cells(
        "CORR_CLOSED", "basket call", 100, list(vols), TROVIK_CORR, strike, 1, 0.05, 0, [1, 1, -1, -1], None, method
    )


@pytest.mark.parametrize(
    ("payoff", "call", "put"),
    [("max", 22.6723, 0.9328), ("min", 5.2487, 7.4059), ("geometric", 11.5812, 2.7294), ("basket", 12.0836, 2.5673)],
)
def test_three_assets_match_boyle_evnine_and_gibbs(payoff, call, put):
    """The trades of their Table 2 (1989), recomputed to four places."""
    for side, expected in (("call", call), ("put", put)):
        price = cells("CORR_CLOSED", f"{payoff} {side}", [100] * 3, 0.2, 0.5, 100, 1, 0.1)
        assert price == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("spots", "vols", "corr", "strike", "expiry", "rate", "weights", "expected"),
    [
        ([200, 100], [0.15, 0.3], -0.7, 100, 1, 0, [1, -1], 21.907798917),
        ([110, 90], [0.3, 0.2], 0.6, 10, 5, 0.05, [1, -1], 28.60521912),
        ([100] * 4, 0.4, 0.5, 100, 5, 0, None, 28.007369545),
        ([100] * 4, 0.4, -0.1, 100, 5, 0, None, 17.756916334),
        ([100] * 4, [0.05, 0.05, 0.05, 1], 0.5, 100, 5, 0, None, 19.459094976),
        ([10] * 11, 0.3, 0.4, 10, 91 / 365, 0.05, [11] + [-1] * 10, 5.368906848),
    ],
)
def test_baskets_and_spreads_match_choi_to_a_millionth(spots, vols, corr, strike, expiry, rate, weights, expected):
    """The benchmark sets of Choi (2018)."""
    for method in ("auto", "choi"):
        price = cells("CORR_CLOSED", "basket call", spots, vols, corr, strike, expiry, rate, 0, weights, None, method)
        assert price == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("vols", "expiry", "expected"), [([0.2, 0.2], 0.1, 4.7530), ([0.25, 0.2], 0.5, 12.1941)])
def test_kirk_matches_haug(vols, expiry, expected):
    """Haug (1998), a spread of two futures."""
    price = cells("CORR_CLOSED", "spread call", [122, 120], vols, -0.5, 3, expiry, 0.1, 0.1, None, None, "kirk")
    assert price == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("vols", "standard", "lognormal", "normal"),
    [
        ((0.1, 0.15, 0.2, 0.25), 12.6025, 12.5998, 12.5702),
        ((0.1, 0.15, 0.25, 0.3), 15.2464, 15.2425, 15.1727),
        ((0.05, 0.1, 0.2, 0.25), 12.5079, 12.5047, 12.4557),
    ],
)
def test_trovik_s_approximations_match_his_table(vols, standard, lognormal, normal):
    """Trovik (2001), Table 4.5, cases 1, 2 and 5."""
    prices = [trovik(f"trovik-{name}", vols) for name in ("standard", "lognormal", "normal")]
    assert prices == pytest.approx([standard, lognormal, normal], abs=1e-4)


@pytest.mark.parametrize(("strike", "expected"), [(25, 3.6147), (-10, 18.1573)])
def test_trovik_s_proposition_8_takes_a_strike(strike, expected):
    """Trovik (2001), Table 4.7, less the discounted strike."""
    assert trovik("trovik-normal", strike=strike) == pytest.approx(expected, abs=2e-4)
