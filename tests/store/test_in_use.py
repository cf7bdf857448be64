"""Files that Excel holds open. Only Windows minds, so its refusals are simulated."""

import os
import time

import pandas as pd
import pytest
from support import DAY, bank, command, item_table, weighed, write_files

import qis
from qis.stages import compute, publish
from qis.standalone import weigh

RESULTS = f"results/{DAY}/basel3"
LOAN = [{"exposure_class": "corporate"}]


@pytest.fixture
def held(monkeypatch):
    """The open files: neither they nor a folder above them can be renamed or replaced."""
    files = set()

    def like_windows(real):
        def rename(source, target):
            if any(file.is_relative_to(path) for file in files for path in (source, target)):
                raise PermissionError(13, "Access is denied", str(source))
            return real(source, target)

        return rename

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, like_windows(getattr(os, name)))
    monkeypatch.setattr("qis.store.atomic._exchange", lambda *_: False)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    return files


@pytest.fixture
def study(tmp_path):
    for tier1 in (1500, 1600):
        write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank({"capital.tier1": tier1})})})
        if tier1 == 1500:
            qis.run_study(tmp_path, report=False)
    return tmp_path


def opening(held, path, monkeypatch, module, function):
    real = getattr(module, function)
    monkeypatch.setattr(module, function, lambda *a: held.add(path) or real(*a))


def test_an_open_result_is_named_before_the_work(study, held, monkeypatch):
    held.add(study / RESULTS / "banks.parquet")
    monkeypatch.setattr(compute, "results_of", lambda *_: pytest.fail("it computed"))
    with pytest.raises(qis.QisError, match=r"banks\.parquet cannot be replaced.*Close it"):
        qis.run_study(study, report=False)


def test_a_file_that_is_let_go_soon_is_waited_for(study, held, monkeypatch):
    held.add(study / RESULTS / "banks.parquet")
    monkeypatch.setattr(time, "sleep", lambda _: held.clear())
    qis.run_study(study, report=False)
    assert qis.load_table(study, "banks")["capital_tier1"][0] == 1600e6


def test_a_result_that_is_opened_meanwhile_costs_no_work(study, held, monkeypatch):
    waiting = study / f"results/{DAY}/.basel3.new"
    with monkeypatch.context() as once, pytest.raises(qis.QisError, match=r"banks\.p.*basel3\.new"):
        opening(held, study / RESULTS / "banks.parquet", once, publish, "write_results")
        qis.run_study(study, report=False)
    assert pd.read_parquet(waiting / "banks.parquet")["capital_tier1"][0] == 1600e6
    assert qis.load_table(study, "banks")["capital_tier1"][0] == 1500e6
    held.clear()
    qis.run_study(study, report=False)
    assert qis.load_table(study, "banks")["capital_tier1"][0] == 1600e6 and not waiting.exists()


def test_open_weights(tmp_path, held, monkeypatch):
    weighed(tmp_path, LOAN)
    opening(held, tmp_path / "out.parquet", monkeypatch, weigh, "weigh_book")
    with pytest.raises(qis.QisError, match=r"out\.parquet cannot be replaced.*out\.parquet\.new"):
        weighed(tmp_path, LOAN * 2)
    assert pd.read_parquet(tmp_path / ".out.parquet.new")["rwa"].tolist() == [100, 100]
    with pytest.raises(qis.QisError, match=r"Close it, and run again\.$"):
        weighed(tmp_path, LOAN * 2)


def test_output_in_a_code_page_keeps_its_minus_signs(tmp_path):
    lower = bank({"rwa.credit_sa.revised": 7000})
    write_files(tmp_path, {"inbox/a.csv": item_table({"Łódź": lower})})
    qis.run_study(tmp_path, report=False)
    whole, narrow = (
        command(
            "explain", tmp_path, "impact.total", env={"PYTHONIOENCODING": codec}, encoding=codec
        )
        for codec in ("utf-8", "cp1252")
    )
    assert "−" in whole and narrow.count("?") == whole.count("?")
    assert narrow.count("-") == sum(map(whole.count, "-−─"))
