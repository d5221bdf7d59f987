"""The built-in functions that formualizer calculates. The tests compare each with LibreOffice or a known value."""

import re

from udfs.hosts.embedded.builtin.signature import Function
from udfs.hosts.embedded.syntax import SKIPPED
from udfs.hosts.embedded.values import Scalar, Value, check_size, lacking

_BY_SIGNATURE = {
    "n": "ACOS ACOSH ASIN ASINH ATAN ATANH COS COSH SIN SINH TAN TANH DEGREES RADIANS LOG10 SIGN INT EVEN ODD FACT "
    "ERFC GAMMA GAMMALN FISHER FISHERINV PHI NORM.S.INV NORMSINV NORMSDIST ISEVEN ISODD CHAR UNICHAR "
    "YEAR MONTH DAY HOUR MINUTE SECOND ISOWEEKNUM",
    "nn": "ATAN2 COMBIN PERMUT QUOTIENT ROUND ROUNDDOWN ROUNDUP DAYS EDATE EOMONTH EFFECT NOMINAL "
    "CHIDIST CHIINV CHISQ.DIST.RT CHISQ.INV CHISQ.INV.RT T.DIST.2T T.DIST.RT T.INV T.INV.2T TINV",
    "n|n": "LOG TRUNC ERF WEEKDAY WEEKNUM",
    "nnn": "DATE TIME NORM.INV NORMINV LOGNORM.INV LOGNORMDIST STANDARDIZE CONFIDENCE CONFIDENCE.NORM TDIST BINOM.INV",
    "nb": "NORM.S.DIST",
    "nnb": "T.DIST CHISQ.DIST POISSON.DIST EXPON.DIST",
    "nnnb": "NORM.DIST NORMDIST LOGNORM.DIST BINOM.DIST BINOMDIST",
    "nnn|nn": "PV FV PMT NPER",
    "nnnn|nn": "IPMT PPMT",
    "nnn|nnn": "RATE",
    "nn|n": "YEARFRAC",
    "nn|b": "DAYS360",
    "nns": "DATEDIF",
    "nn|r": "NETWORKDAYS WORKDAY",
    "n|nb": "FIXED",
    "s": "CLEAN CODE UNICODE LEN LOWER UPPER PROPER TRIM",
    "ss": "EXACT",
    "s|n": "LEFT RIGHT",
    "snn": "MID",
    "sn": "REPT",
    "snns": "REPLACE",
    "ss|n": "FIND SEARCH TEXTBEFORE TEXTAFTER",
    "sss|n": "SUBSTITUTE",
    "ss|sb": "TEXTSPLIT",
    "r||r": "SUM SUMSQ PRODUCT MAX MIN AVERAGE MEDIAN MODE MODE.SNGL STDEV STDEV.S STDEV.P STDEVP VAR VAR.S VAR.P "
    "VARP AVEDEV DEVSQ GEOMEAN HARMEAN SKEW KURT AND OR XOR GCD LCM",
    "l||l": "COUNT COUNTA",
    "l": "COUNTBLANK",
    "Rn": "LARGE SMALL PERCENTILE PERCENTILE.INC PERCENTILE.EXC QUARTILE QUARTILE.INC QUARTILE.EXC TRIMMEAN",
    "Rn|n": "PERCENTRANK PERCENTRANK.INC",
    "nr|n": "RANK RANK.EQ RANK.AVG",
    "RR": "CORREL PEARSON RSQ COVAR COVARIANCE.P COVARIANCE.S SLOPE INTERCEPT STEYX SUMXMY2 SUMX2MY2 SUMX2PY2 FREQUENCY",
    "nRR": "FORECAST FORECAST.LINEAR XNPV",
    "R||R": "SUMPRODUCT",
    "nr||r": "NPV",
    "R|n": "IRR",
    "RR|n": "XIRR",
    "le": "COUNTIF",
    "le|l": "SUMIF AVERAGEIF",
    "le||le": "COUNTIFS",
    "lle||le": "SUMIFS AVERAGEIFS MAXIFS MINIFS",
    "vL|n": "MATCH",
    "vL|nn": "XMATCH",
    "vL|L": "LOOKUP",
    "L|nnb": "SORT",
    "LL|n|Ln": "SORTBY",
    "L|bb": "UNIQUE",
    "LR|L": "FILTER",
    "L|nb": "TOCOL TOROW",
    "LR||R": "CHOOSECOLS CHOOSEROWS",
}

# The number formats that formualizer is known to follow: digits with fixed text around them, or a date and time.
_FIXED_TEXT = r"""(?:"[^"]*"|[-+() $£€¥])*"""
_SECTION = rf"{_FIXED_TEXT}(?:(?:\#,\#\#[0#]|\#*0+|\#+)(?:\.0*\#*)?,*\ ?%?)?{_FIXED_TEXT}"
_KNOWN_FORMAT = re.compile(
    rf"General|{_SECTION}(?:;{_SECTION}){{0,2}}|(?:d{{1,4}}|m{{1,4}}|yy|yyyy|hh?|ss|[-/.,:\ ])+", re.IGNORECASE
)


def _check_format(value: Scalar, code: str) -> None:
    if len(code) > 60 or not _KNOWN_FORMAT.fullmatch(code):
        raise lacking(f'TEXT with the format "{code[:60]}"')


def _check_sequence(*sizes: Value) -> None:
    height, width = (1.0 if size is SKIPPED else size for size in (*sizes, SKIPPED)[:2])
    check_size(height, width)


FUNCTIONS = {name: Function(signature) for signature, names in _BY_SIGNATURE.items() for name in names.split()} | {
    "TEXT": Function("vs", check=_check_format),
    "SEQUENCE": Function("n|nnn", check=_check_sequence),
}
