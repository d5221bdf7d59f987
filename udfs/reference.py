"""The function reference, made from the registry: `python -m udfs.reference docs/functions.md`."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby
from pathlib import Path

from udfs.functions import all_functions
from udfs.reading.options import COMMON, Option
from udfs.registry import WorksheetFunction

# In the reference's order, each with the pages that explain it.
_CATEGORIES = {
    "Market": "[The quote page](market.md) and [Market conventions](conventions.md)",
    "Deals": "[Deals](deals.md) and [Risk and P&L](deal-risk.md)",
    "Pricing": "[Writing formulas](formulas.md) and [Greeks and books](risk.md)",
    "Joint distributions": "[Hedging state by state](states.md)",
    "Hedging": "[A hedge programme](programme.md) and [Tenders and floors](optimal-hedges.md)",
    "History": "[Price history and value at risk](history.md)",
    "Help": "[When a formula fails](formulas.md#when-a-formula-fails)",
}
# The options that all the functions of a family have are listed once, under its title.
_FAMILIES = {
    "calendar": ("MARKET_FORWARD", "DEAL_PRICE", "HEDGE_CASHFLOW"),
    "deal": ("DEAL_PRICE", "DEAL_SOLVE", "DEAL_RISK", "DEAL_EXPLAIN"),
    "programme": ("HEDGE_CASHFLOW", "HEDGE_PLAN"),
    "history": ("CORR_VOL", "CORR_MATRIX", "CORR_TEST", "CORR_LEADLAG", "CORR_BACKTEST"),
}
_OPENING = """\
# Function reference

<!-- Made from the registry by `python -m udfs.reference docs/functions.md`. -->

`[x]` is optional. Every example runs as it stands, in a cell or with `xlpricer eval`.
An argument that several functions share is described once, at the head of their section or where it first comes.
"""

Shared = Mapping[str, Sequence[Option]]
Places = dict[tuple[str, str], str]  # an argument's name and help, and the heading under which they first stand


def markdown() -> str:
    functions = sorted(all_functions().values(), key=lambda function: list(_CATEGORIES).index(function.category))
    categories = {category: list(group) for category, group in groupby(functions, lambda function: function.category)}
    shared = _shared_options()
    recurring = _recurring_options([*shared.values(), *(_own_options(function, shared) for function in functions)])
    index = ((category, ", ".join(map(_link, members))) for category, members in categories.items())
    lines = [_OPENING, *_table(("Section", "Functions"), index)]
    lines += ["## Shared options", "", "Every function that has `options` takes these:", "", *_options(COMMON)]
    lines += ["### Recurring options", "", "These are named under the functions that take them.", ""]
    lines += _options(recurring)
    for family, options in shared.items():
        lines += [f"### {family.capitalize()} options", "", *_described(options, recurring)]
    places: Places = {}
    for category, members in categories.items():
        usual = _usual_arguments(members)
        lines += [f"## {category}", "", f"See {_CATEGORIES[category]}.", ""]
        lines += _arguments("Shared argument", usual, category, places)
        for function in members:
            lines += _section(function, shared, recurring, usual, places)
    return "\n".join(lines)


def _link(function: WorksheetFunction) -> str:
    return f"[`{function.name}`](#{function.name.lower()})"


def _shared_options() -> Shared:
    shared: dict[str, list[Option]] = {}
    for family, names in _FAMILIES.items():
        members = [all_functions()[name] for name in names]
        listed = [*COMMON, *chain(*(each for each in shared.values() if _takes(members[0], each)))]
        shared[family] = [
            option
            for option in members[0].options.values()
            if option not in listed and all(_takes(member, [option]) for member in members)
        ]
    return shared


def _own_options(function: WorksheetFunction, shared: Shared) -> list[Option]:
    listed = [*COMMON, *chain(*(options for options in shared.values() if _takes(function, options)))]
    return [option for option in function.options.values() if option not in listed]


def _recurring_options(lists: Sequence[Sequence[Option]]) -> list[Option]:
    options = {(option.key, option.help): option for option in chain(*lists)}
    return [options[each] for each in _commonest((option.key, option.help) for option in chain(*lists)).items()]


def _usual_arguments(functions: Iterable[WorksheetFunction]) -> dict[str, str]:
    return _commonest(argument for function in functions for argument in _helps(function).items())


def _commonest(helps: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Each name's commonest help, where it stands three times or more."""
    usual: dict[str, str] = {}
    for (name, text), count in Counter(helps).most_common():
        if count >= 3:
            usual.setdefault(name, text)
    return dict(sorted(usual.items()))


def _helps(function: WorksheetFunction) -> dict[str, str]:
    return {parameter.name: parameter.help for parameter in function.parameters if parameter.name != "options"}


def _takes(function: WorksheetFunction, options: Iterable[Option]) -> bool:
    return all(function.options.get(option.key) == option for option in options)


def _section(
    function: WorksheetFunction, shared: Shared, recurring: Sequence[Option], usual: Mapping[str, str], places: Places
) -> Iterator[str]:
    yield from (f"### {function.name}", "", f"`{function.signature}`", "", function.summary, "")
    if function.description:
        yield from (function.description, "")
    helps = _helps(function)
    particular = {name: text for name, text in helps.items() if usual.get(name) != text}
    yield from _arguments("Argument", particular, function.name, places)
    families = [f"[{family}](#{family}-options)" for family, options in shared.items() if _takes(function, options)]
    yield from _described(_own_options(function, shared), recurring, families)
    yield from ("```", function.example, "```", "")


def _described(options: Sequence[Option], recurring: Sequence[Option], families: Sequence[str] = ()) -> list[str]:
    """A table of the options that are not described above, and a line of links for the rest."""
    above = {(option.key, option.help) for option in recurring}
    own = [option for option in options if (option.key, option.help) not in above]
    links = [*(f"[`{option.key}=`](#recurring-options)" for option in options if option not in own), *families]
    return [*(_options(own) if own else ()), *((f"Shared options: {', '.join(links)}.", "") if links else ())]


def _arguments(title: str, helps: Mapping[str, str], heading: str, places: Places) -> list[str]:
    """A table of the arguments that are new, which are added to `places`, and a line of links for the rest."""
    under = {name: places.setdefault((name, text), heading) for name, text in helps.items()}
    new = [(f"`{name}`", text) for name, text in helps.items() if under[name] == heading]
    links = [f"[`{name}`](#{place.lower().replace(' ', '-')})" for name, place in under.items() if place != heading]
    return [
        *(_table((title, "Meaning"), new) if new else ()),
        *((f"As above: {', '.join(links)}.", "") if links else ()),
    ]


def _options(options: Iterable[Option]) -> list[str]:
    return _table(("Option", "Meaning"), ((f"`{option.key}=`", option.help) for option in options))


def _table(header: tuple[str, str], rows: Iterable[tuple[str, str]]) -> list[str]:
    cells = (header, ("---", "---"), *((left, right.replace("|", r"\|").replace("*", r"\*")) for left, right in rows))
    return [*(f"| {left} | {right} |" for left, right in cells), ""]


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(markdown(), encoding="utf-8", newline="\n")
