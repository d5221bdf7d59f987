import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import xlpricer
from udfs import reference
from udfs.functions import all_functions
from udfs.hosts.embedded import Evaluator

ROOT = Path(__file__).parents[2]
FORMULAS = [
    formula
    for page in ("README.md", "docs/formulas.md")
    for formula in re.findall(r'`(=(?:CORR|HSS)_\w+\(["{][^`]*\))`', (ROOT / page).read_text(encoding="utf-8"))
]


def test_the_function_reference_is_current():
    committed = (ROOT / "docs" / "functions.md").read_text(encoding="utf-8")
    assert committed == reference.markdown(), "run: python -m udfs.reference docs/functions.md"


@pytest.mark.parametrize(
    "formula", [*(function.example for function in all_functions().values()), *FORMULAS], ids=lambda f: f[:40]
)
def test_every_example_in_the_manual_runs(formula):
    assert Evaluator({}).evaluate(formula) not in (None, "")


@pytest.mark.parametrize("function", all_functions().values(), ids=all_functions())
def test_every_help_text_fits_the_function_wizard(function):
    assert function.name in function.example
    for text in (function.summary, *(parameter.help for parameter in function.parameters)):
        assert 0 < len(text) <= 255


def test_the_examples_in_the_librarys_docstrings_hold():
    names = ["xlpricer", *(module.name for module in pkgutil.walk_packages(xlpricer.__path__, "xlpricer."))]
    outcomes = {name: doctest.testmod(importlib.import_module(name)) for name in names}
    assert sum(outcome.attempted for outcome in outcomes.values()) > 10
    assert [name for name, outcome in outcomes.items() if outcome.failed] == []


@pytest.mark.parametrize("function", all_functions().values(), ids=all_functions())
def test_the_reference_has_each_option_once_under_its_function_or_by_a_link(function):
    opening, *sections = re.split(r"^### ", reference.markdown(), flags=re.M)
    by_anchor = {section.partition("\n")[0].lower().replace(" ", "-"): section for section in sections}
    own = by_anchor[function.name.lower()]
    linked = "".join(by_anchor[anchor] for anchor in re.findall(r"\(#((?!recurring)\w+-options)\)", own))
    keys = re.findall(r"^\| `(\w+)=` \| (?!Gives \||Columns \|)", opening + own + linked, re.M)
    recurring = re.findall(r"\[`(\w+)=`\]\(#recurring-options\)", own + linked)
    assert not function.options or sorted(keys + recurring) == sorted(function.options)
    for key in recurring:
        assert f"| `{key}=` | {function.options[key].help} |" in by_anchor["recurring-options"].replace("\\", "")


@pytest.mark.parametrize("key", ["invert", "gaps", "forecast_corr"])
def test_an_option_of_a_whole_family_stands_once_in_the_reference(key):
    assert reference.markdown().count(f"| `{key}=` |") == 1


@pytest.mark.parametrize("function", all_functions().values(), ids=all_functions())
def test_the_reference_describes_each_argument_under_its_function_or_its_section_or_by_a_link_from_there(function):
    sections = re.split(r"^#+ ", reference.markdown().replace("\\", ""), flags=re.M)
    by_anchor = {section.partition("\n")[0].lower().replace(" ", "-"): section for section in sections}
    head, own = (by_anchor[title.lower().replace(" ", "-")] for title in (function.category, function.name))
    for parameter in function.parameters:
        if parameter.name != "options":
            start, link = f"| `{parameter.name}` | ", rf"\[`{parameter.name}`\]\(#([\w-]+)\)"
            nearest = own if start in own or re.search(link, own) else head
            linked = re.search(link, nearest)
            assert f"{start}{parameter.help} |" in (by_anchor[linked[1]] if linked else nearest)
