"""Where this version differs from a release on purpose. A release's own files are never edited.

Each entry names what it changes and nothing more, and quotes some words of its line in CHANGELOG.md. The tests fail if
those words are not there, or if the entry excuses nothing.
"""

from typing import Any, NamedTuple


class Declared(NamedTuple):
    """The part of functions.json or commands.json that `path` leads to is `now` something else, or with GONE nothing.

    Declared("0.2.0", ("functions", "DEAL_PRICE", "options", "model"), "flat", "the default model is")
    """

    release: str
    path: tuple[str | int, ...]
    now: Any
    changelog: str


class Rewritten(NamedTuple):
    """In a page's Python examples, the text `was`, which stands there once, is `now` another: a figure, or an upgrade.

    Rewritten("0.2.0", "deals", "# -0.289", "# -0.291", "the default model is")
    """

    release: str
    page: str
    was: str
    now: str
    changelog: str


class Moved(NamedTuple):
    """On a workbook's sheet, each of these blocks may move by `share` of its largest value. Text needs FREE.

    Where the release's figure is in error, the cell must instead be that near the `right` one.
    """

    release: str
    book: str
    sheet: str
    cells: str
    share: float | None
    changelog: str
    right: float | None = None


GONE = object()
FREE = None  # any value, but not an error or a blank

_RESAMPLED = "simulated figures move once"
_IN_DELTA = "keeps its shape in delta before its first tenor"
_MIXED = "at a mixing of 0.6"
_WITH_THE_SPOT = "outright forwards move with the spot under `spot`"
_YEN_AT_RISK = 3_253_000  # 0.2.0 stored 3,217,000, and itself gives 3,253,150 with paths=1048576

CHANGES: list[Declared | Rewritten | Moved] = [
    Moved("0.2.0", "hedge_programme", "Report", "C11:E13 C39:C42", 2e-4, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Report", "D39:E42", 5e-3, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Report", "D41", 2e-3, _RESAMPLED, _YEN_AT_RISK),
    Moved("0.2.0", "hedge_programme", "Risk", "C6:E10 D14:D17", 2e-4, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Risk", "E14:F17 G14:H17", 5e-3, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Risk", "E16", 2e-3, _RESAMPLED, _YEN_AT_RISK),
    Moved("0.2.0", "hedge_programme", "Plan", "D18:G22", 2e-4, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Plan", "C6:G7", 2e-3, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Plan", "C6:C6 C8:C8 F8:F8 G8:G8", 1e-2, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Workings", "C350:D355 C614:D618 C1207:F1211", 2e-4, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Workings", "F360:O363 C372:L383", 1e-3, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Workings", "D360:E363", 3e-3, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Workings", "C8:H44 H412:J459", 1e-2, _RESAMPLED),
    # The release itself moves these by more with another seed: rates on 1,024 paths, and amounts of like candidates.
    Moved("0.2.0", "hedge_programme", "Workings", "I436:J447 I448:J459", 0.05, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Cover", "I9:I9", 0.25, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Cover", "I9:L9 I24:L24", 0.1, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Cover", "I34:I34 K34:K34 L34:L34", 0.06, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Workings", "C568:C568", 0.25, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Workings", "C568:D568 C583:D583", 0.1, _RESAMPLED),
    Moved("0.2.0", "hedge_programme", "Workings", "C593:C593 D593:D593 D1215:E1259", 0.06, _RESAMPLED),
    Rewritten("0.2.0", "deals", "# 1.0392", "# 1.0368", _MIXED),
    Moved("0.2.0", "hedge_programme", "Workings", "F906:L906 F911:L911", 1e-2, _IN_DELTA),
    Moved("0.2.0", "hedge_programme", "P&L", "C5:C13 C17:I19 C28:C29", 1e-3, _IN_DELTA),
    Moved("0.2.0", "hedge_programme", "Marks", "F7:I7 F12:I12", 1e-2, _IN_DELTA),
    Moved("0.2.0", "hedge_programme", "Workings", "C876:D877 C893:I895", 1e-3, _IN_DELTA),
    Moved("0.2.0", "hedge_programme", "P&L", "C7:C8 D20:E20", FREE, _WITH_THE_SPOT),
    Moved("0.2.0", "hedge_programme", "Workings", "F896:G896 I912:J913", FREE, _WITH_THE_SPOT),
]


def made_to(release, kind):
    return [change for change in CHANGES if change.release == release and isinstance(change, kind)]
