"""The distributions whose tails formualizer finds by subtracting from 1, which loses their digits."""

import math

from scipy.special import chdtrc, chdtri, poch, stdtr, stdtrit

from udfs.hosts.embedded.builtin.signature import Function


def _chi_square_tail(value: float, degrees: float) -> float:
    if value < 0 or degrees < 1:
        raise ValueError
    return chdtrc(int(degrees), value)


def _student(value: float, degrees: float, cumulative: bool = True) -> float:
    if (whole := int(degrees)) < 1:
        raise ValueError
    if cumulative:
        return stdtr(whole, value)
    return poch(whole / 2, 0.5) / math.sqrt(whole * math.pi) * (1 + value**2 / whole) ** (-(whole + 1) / 2)


def _student_tails(value: float, degrees: float, tails: float = 2.0) -> float:
    if value < 0 or int(tails) not in (1, 2):
        raise ValueError
    return int(tails) * _student(-value, degrees)


def _student_two_tailed_quantile(probability: float, degrees: float) -> float:
    return -stdtrit(int(degrees), probability / 2) if probability <= 1 else math.nan


FUNCTIONS = {
    "CHISQ.DIST.RT": Function("nn", _chi_square_tail),
    "CHIDIST": Function("nn", _chi_square_tail),
    "T.DIST": Function("nnb", _student),
    "T.DIST.RT": Function("nn", lambda value, degrees: _student(-value, degrees)),
    "T.DIST.2T": Function("nn", _student_tails),
    "TDIST": Function("nnn", _student_tails),
    "CHISQ.INV.RT": Function("nn", lambda probability, degrees: chdtri(int(degrees), probability)),
    "CHIINV": Function("nn", lambda probability, degrees: chdtri(int(degrees), probability)),
    "T.INV": Function("nn", lambda probability, degrees: stdtrit(int(degrees), probability)),
    "T.INV.2T": Function("nn", _student_two_tailed_quantile),
    "TINV": Function("nn", _student_two_tailed_quantile),
}
