from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from udfs.reading import text


@pytest.mark.parametrize(
    ("spelling", "number"),
    [
        ("20%", 0.2),
        ("7 %", 0.07),
        ("1,250.5", 1250.5),
        ("1.250,5", 1250.5),
        ("1,250,000", 1.25e6),
        ("1\u00a0250,5", 1250.5),
        ("1'250.5", 1250.5),
        ("\u00a0100\u202f", 100),
        ("−0.5", -0.5),
        ("(12.5)", -12.5),
        ("-$1,000.00", -1000),
        ("0,125", 0.125),
        ("1.250", 1.25),
        ("6.7E-3", 0.0067),
    ],
)
def test_numbers_are_read_as_people_write_them(spelling, number):
    assert text.parse_number(spelling) == number


@pytest.mark.parametrize(
    "spelling", ["", "nan", "inf", "1e999", "1_000", "1,2,3", "12,34.5", "--1", "10²", "1 2", "5x"]
)
def test_other_text_is_no_number(spelling):
    assert text.parse_number(spelling) is None


def test_one_comma_before_three_digits_needs_a_known_convention():
    with pytest.raises(text.AmbiguousNumber, match=r"1250 or 1\.250"):
        text.parse_number("1,250")
    assert text.parse_number("1,250", decimal=".") == text.parse_number("1.250", decimal=",") == 1250
    assert text.parse_number("1,250", decimal=",") == 1.25


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_number_reads_back_exactly(number):
    assert text.parse_number(repr(number)) == number


@given(
    st.dates(date(1970, 1, 1), date(2069, 12, 31)),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d 17:30:00", "%Y%m%d", "%d %b %Y", "%d-%b-%y", "%A, %B %d, %Y"]),
)
def test_an_unambiguous_date_reads_back_one_way(day, spelling):
    assert text.date_readings(day.strftime(spelling)) == (day, day)


def test_a_numeric_date_may_read_two_ways():
    assert text.date_readings("03/04/2027") == (date(2027, 4, 3), date(2027, 3, 4))
    assert text.date_readings("31.03.2027") == (date(2027, 3, 31), None)


def test_serials_are_excels():
    assert text.serial(date(2008, 1, 1)) == 39448  # Microsoft's example for DATEVALUE
    assert text.from_serial(39448) == date(2008, 1, 1)
