"""The built-in functions that formualizer calculates. The tests compare each with LibreOffice or a known value."""

import re

from udfs.hosts.embedded.builtin.signature import Function
from udfs.hosts.embedded.context import Context
from udfs.hosts.embedded.values import Scalar, Value, lacking, to_text

_BY_SIGNATURE = {
    "n": "ACOS ACOSH ASIN ASINH ATAN ATANH COS COSH SIN SINH TAN TANH DEGREES RADIANS LOG10 SIGN INT EVEN ODD FACT "
    "ERFC GAMMA GAMMALN FISHER FISHERINV PHI NORM.S.INV NORMSINV NORMSDIST ISEVEN ISODD CHAR UNICHAR "
    "YEAR MONTH DAY HOUR MINUTE SECOND ISOWEEKNUM",
    "nn": "ATAN2 COMBIN PERMUT QUOTIENT ROUND ROUNDDOWN ROUNDUP DAYS EDATE EOMONTH EFFECT NOMINAL CHISQ.INV",
    "n|n": "LOG TRUNC ERF WEEKDAY WEEKNUM",
    "nnn": "DATE TIME NORM.INV NORMINV LOGNORM.INV LOGNORMDIST STANDARDIZE CONFIDENCE CONFIDENCE.NORM BINOM.INV",
    "nb": "NORM.S.DIST",
    "nnb": "CHISQ.DIST POISSON.DIST EXPON.DIST",
    "nnnb": "NORM.DIST NORMDIST LOGNORM.DIST BINOM.DIST BINOMDIST",
    "nnn|nn": "PV FV PMT NPER",
    "nnn|nnn": "RATE",
    "nn|n": "YEARFRAC",
    "nn|b": "DAYS360",
    "nns": "DATEDIF",
    "nn|r": "NETWORKDAYS WORKDAY",
    "n|nb": "FIXED",
    "s": "CLEAN CODE UNICODE LEN PROPER TRIM",
    "ss": "EXACT",
    "s|n": "LEFT RIGHT",
    "snn": "MID",
    "sn": "REPT",
    "snns": "REPLACE",
    "ss|n": "FIND TEXTBEFORE TEXTAFTER",
    "sss|n": "SUBSTITUTE",
    "ss|sb": "TEXTSPLIT",
    "r||r": "SUM SUMSQ PRODUCT MAX MIN AVERAGE MEDIAN MODE MODE.SNGL STDEV STDEV.S STDEV.P STDEVP VAR VAR.S VAR.P "
    "VARP AVEDEV DEVSQ GEOMEAN HARMEAN SKEW KURT AND OR XOR GCD LCM",
    "l||l": "COUNT COUNTA",
    "l": "COUNTBLANK",
    "Rn": "LARGE SMALL PERCENTILE PERCENTILE.INC PERCENTILE.EXC QUARTILE QUARTILE.INC QUARTILE.EXC TRIMMEAN",
    "Rn|n": "PERCENTRANK PERCENTRANK.INC",
    "RR": "CORREL PEARSON RSQ COVAR COVARIANCE.P COVARIANCE.S SLOPE INTERCEPT STEYX FREQUENCY",
    "R|Rbb": "LINEST",
    "R|RRb": "TREND",
    "nRR": "FORECAST FORECAST.LINEAR XNPV",
    "nr||r": "NPV",
    "R|n": "IRR",
    "RR|n": "XIRR",
}

# The number formats that formualizer is known to follow: digits with fixed text around them, or a date and time.
_FIXED_TEXT = r"""(?:"[^"]*"|[-+() $£€¥])*"""
_SECTION = rf"{_FIXED_TEXT}(?:(?:\#,\#\#[0#]|\#*0+|\#+)(?:\.0*\#*)?,*\ ?%?)?{_FIXED_TEXT}"
_KNOWN_FORMAT = re.compile(
    rf"{_SECTION}(?:;{_SECTION}){{0,2}}|(?:d{{1,4}}|m{{1,4}}|yy|yyyy|hh?|ss|[-/.,:\ ])+", re.IGNORECASE
)


def _text(context: Context, value: Scalar, code: str) -> Value:
    if isinstance(value, float) and (scientific := re.fullmatch(r"0(?:\.(0+))?E\+00", code)):
        return f"{value:.{len(scientific[1] or '')}E}"
    if code.lower() == "general":
        return to_text(
            float(f"{value:.10g}" if abs(value) >= 1 else f"{value:.9f}") if isinstance(value, float) else value
        )
    if len(code) > 60 or not _KNOWN_FORMAT.fullmatch(code):
        raise lacking(f'TEXT with the format "{code[:60]}"')
    return context.library.call("TEXT", [value, code])


FUNCTIONS = {name: Function(signature) for signature, names in _BY_SIGNATURE.items() for name in names.split()} | {
    "TEXT": Function("vs", ask=_text),
}
