"""Tables in a terminal that is too narrow for them, and progress in a terminal and in a file."""

import re
import time
from io import StringIO

import pytest
from rich.console import Console
from support import wait_for

from qis.cli.progress import showing_progress
from qis.cli.terminal import show_table
from qis.execution.progress import Step, working

pytestmark = pytest.mark.slow

FIGURES = ["10,000,000", "4,600,358,321,521", "2,274,358,555,215", "49.4%"]


@pytest.mark.parametrize("width", [20, 60, 80, 200])
def test_no_figure_is_folded_or_cut(monkeypatch, capsys, width):
    monkeypatch.setenv("COLUMNS", str(width))
    headings = ["", "Rows", "EAD", "RWA under the revised rules", "Weight"]
    show_table("Exposures", headings, [["residential_mortgage", *FIGURES]])
    lines = capsys.readouterr().out.splitlines()
    assert FIGURES in [line.split()[1:] for line in lines]
    assert width < 80 or max(map(len, lines)) <= width


def test_a_file_gets_a_plain_line_for_each_step_that_lasts(monkeypatch):
    monkeypatch.setattr("qis.cli.progress._FIRST_LINE_SECONDS", 0.2)
    with showing_progress(Console(file=(log := StringIO()))), working("Checking"):
        Step("Hashing", 2).advance(2)
        (step := Step("Reading", 1500)).advance(1000)
        wait_for(lambda: "Reading" in log.getvalue())
        step.advance(500)
        wait_for(lambda: "Checking" in log.getvalue())
        time.sleep(0.1)  # in which no line is repeated
    lines = re.sub(r"\[ *\d+ s\] ", "", log.getvalue()).splitlines()
    assert lines == ["Reading: 1,000 of 1,500", "Checking"]


def test_a_terminal_gets_bars_and_redirected_results_stay_in_their_file(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    with showing_progress(Console(file=(screen := StringIO()), force_terminal=True)):
        Step("Reading [bold]", 4).advance(3)
        wait_for(lambda: re.search(r"Reading \[bold\].*3 of 4", screen.getvalue()))
        print("a result")
    assert capsys.readouterr().out == "a result\n"
