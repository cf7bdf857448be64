"""Tables in a terminal that is too narrow for them."""

import pytest

from qis.cli.terminal import show_table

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
