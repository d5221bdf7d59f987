import io
import json
import os
import subprocess
import sys

import pytest

from tests.calc.books import TRIANGLE, TRIANGLE_VALUE, build, stored
from udfs import terminal
from udfs.cli import demo
from udfs.hosts.libreoffice import office
from xlpricer import warmup
from xlpricer.runtime import progress


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_eval_answers_each_line_and_goes_on_after_a_failure(run, encoding):
    code, out, _ = run("eval", "--json", stdin=f'={TRIANGLE}\r\n\n1+\n{{1,"é";TRUE,-2}}\n'.encode(encoding))
    first, second, third = map(json.loads, out.splitlines())
    assert code == 1
    assert first["value"] == pytest.approx(TRIANGLE_VALUE) and first["seconds"] >= 0
    assert list(second) == ["error"]
    assert third["value"] == [[1, "é"], [True, -2]]


def test_eval_prints_a_table(run):
    assert run("eval", '{"price",1.5;"error",0.25}', "-2*3") == (0, "price   1.5\nerror  0.25\n-6\n", "")


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("CORR_TRIANGLE(0.1,2*SUM(CORR_TRIANGLE(-1,1,1)),0.1)", "#VALUE! vol_a"),
        ("CORR_TRIANGLE(0.1,NA(),0.1)", "#VALUE! vol_b"),
        ("CORR_TRIANGEL(1)", 'Did you mean "CORR_TRIANGLE"'),
        ("SUM(A1:A3)", "no sheet here"),
        ("LET(x,1,x+A1)", "no sheet here"),
        ("SUM(1;2)", "commas between arguments"),
        ("CORR_HELP(price)", "double quotes"),
        ('REPT("a",30000)&REPT("a",30000)', "32,767"),
        ("1/{1,0}", "#DIV/0!"),
        ("SEQUENCE(1E6,1E6)", "limit"),
        ("LET(f,LAMBDA(g,g(g)),f(f))", "refers to itself"),
    ],
)
def test_eval_gives_the_root_reason(run, formula, reason):
    code, out, err = run("eval", formula)
    assert (code, out) == (1, "")
    assert reason in err


def test_eval_knows_a_table_by_its_name(run, tmp_path):
    (tmp_path / "p.csv").write_text("a;b\n1,5;2\n3;4\n")
    assert run("eval", "--data", "FX1=p.csv", "SUM(INDEX(fx1,0,1))") == (0, "4.5\n", "")


def test_the_scheduler_is_passed_on_in_the_environment(run, monkeypatch):
    monkeypatch.setenv("XLPRICER_SCHEDULER", "")
    run("eval", "--scheduler", "desk", "1")
    assert os.environ["XLPRICER_SCHEDULER"] == "desk"


def test_calc_lists_failed_cells_exits_1_and_still_saves(run, tmp_path):
    build(tmp_path / "in.xlsx", {"A1": 0.1, "B1": "=CORR_TRIANGLE(vol,0.12,0.08)"}, {"vol": "=S!$A$1"})
    assert run("calc", "in.xlsx", "-o", "out.xlsx") == (0, "Wrote out.xlsx\n", "")
    code, out, _ = run("calc", "in.xlsx", "-o", "out.xlsx", "--set", "vol=-10%")
    assert code == 1
    assert out.startswith("S!B1 #VALUE! vol_a")
    assert stored(tmp_path / "out.xlsx") == {"A1": -0.1, "B1": "#VALUE!"}


@pytest.mark.parametrize(("words", "name"), [(["--pdf"], "out.pdf"), (["--pdf", "risk.pdf"], "risk.pdf")])
def test_calc_prints_the_calculated_file(run, tmp_path, monkeypatch, words, name):
    printed = []
    monkeypatch.setattr(office, "print_pdf", lambda workbook, pdf: printed.append((stored(workbook), pdf.name)))
    build(tmp_path / "in.xlsx", {"A1": "=1+1"})
    assert run("calc", "in.xlsx", "-o", "out.xlsx", *words)[0] == 0
    assert printed == [({"A1": 2}, name)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("calc none.xlsx -o out.xlsx", "no such file"),
        ("calc in.xlsx -o missing/out.xlsx", "no folder"),
        ("calc in.xlsx -o out.xlsm", "out.xlsx"),
        ("calc in.xlsx -o out.xlsx --set A1", "NAME=VALUE"),
        ("calc in.xlsx -o out.xlsx --set A1=max call", "quotes"),
        ("calc in.xlsx -o out.xlsx --data A1=out.xlsx", "input for A1"),
        ("eval --data 1x=in.xlsx 1", "cannot be a name"),
        ("eval --jsn 1", "--jsn"),
        ("demo in.xlsx", "cannot be made"),
    ],
)
def test_a_refusal_is_one_message_and_exit_code_2(run, tmp_path, words, cause):
    build(tmp_path / "in.xlsx", {"A1": 1})
    code, _, err = run(*words.split())
    assert code == 2
    assert cause in err


def test_a_fault_of_our_own_shows_no_traceback(run, monkeypatch):
    monkeypatch.setattr("udfs.cli.evaluate.run", lambda *_: [][0])
    code, _, err = run("eval", "1")
    assert (code, err.count("\n")) == (2, 1)
    assert "internal error (IndexError" in err


def test_version_and_help_name_the_product_and_its_commands(run):
    assert run("--version")[1].startswith("xlpricer 0.")
    assert all(name in run("--help")[1] for name in ("demo", "calc", "eval", "install", "uninstall", "doctor"))


def test_output_survives_a_code_page_and_a_closed_pipe():
    command = [sys.executable, "-m", "udfs", "eval", '"σ"', "SEQUENCE(100000)"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"PYTHONIOENCODING": "cp437:strict"}, **pipes) as process:
        assert process.stdout.readline().strip() == "σ".encode("cp437")
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode != 0


def test_a_character_that_the_code_page_lacks_is_escaped(run, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    assert run("eval", '"σ"')[0] == 0
    assert stream.buffer.getvalue().strip() == rb"\u03c3"


@pytest.mark.parametrize("on_terminal", [False, True])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, capsys, on_terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(terminal.threading.Timer, "start", terminal.threading.Timer.run)
    monkeypatch.setattr(terminal.threading.Timer, "join", lambda timer: None)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    with terminal.showing_progress("book.xlsx"):
        progress.report("Calculating", 0.5)
    out, err = capsys.readouterr()
    assert out == ""
    assert ("50%" in err) if on_terminal else err == ""


def test_demo_prints_the_summary_and_never_overwrites_a_changed_file(run, tmp_path, monkeypatch):
    cells = {"A1:B2": [["statistic", "unhedged"], ["worst", "=-0.1194*1"]]}
    sample = build(tmp_path / "dax_ftse_benchmark.xlsx", cells, {"summary": "=S!$A$1:$B$2"})
    monkeypatch.setattr(demo, "_samples", lambda: [sample])
    monkeypatch.setattr(warmup, "fill_compile_cache", lambda: None)
    folder = tmp_path / "xlpricer-demo"
    for _ in range(2):
        code, out, _ = run("demo")
        assert (code, out.splitlines()[-1].split()) == (0, ["worst", "-11.94%"])
    assert [path.name for path in folder.glob("*.xlsx")] == [sample.name]
    (folder / sample.name).write_bytes(b"my work")
    for _ in range(2):
        assert "you have changed" in run("demo")[1]
    assert (folder / sample.name).read_bytes() == b"my work"
    assert {path.name for path in folder.glob("*.xlsx")} == {sample.name, "dax_ftse_benchmark-2.xlsx"}
