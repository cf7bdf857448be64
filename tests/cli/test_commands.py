import subprocess
import sys

import pytest
from support import bank, command, item_table, write_files

pytestmark = pytest.mark.slow


def test_from_an_empty_study_to_results(tmp_path):
    study = tmp_path / "my study"
    command("init", study)
    assert "holds no readable submission" in command("run", study, status=1)
    write_files(study, {"inbox/a.csv": item_table({"A": bank()}), "register.csv": "bank_id\nA\n"})
    assert "already a study" in command("init", study)
    assert (study / "register.csv").read_text() == "bank_id\nA\n"
    output = command("run", study, "--no-report")
    assert "+13.3" in output  # 102 / 765
    assert "0 errors, 0 warnings" in output and str(study / "results/2021-12-31/basel3") in output


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["run", "nowhere"], 1, "qis init"),
        (["run", ".", "--scenario", "basel_3"], 2, "Did you mean 'basel3'"),
        (["run", ".", "--date", "yesterday"], 2, "not a date"),
        (["run", ".", "--date", "2020-12-31"], 1, "The inbox holds: 2021-12-31"),
        (["run", "inbox"], 1, "Name the study itself"),
        (["weigh", "inbox", "--rules", "basel3", "--out", "w.csv"], 2, "name it w.parquet"),
        (["run"], 2, "Missing argument"),
        (["demo", "."], 1, "not empty"),
        (["template", "blank.csv"], 2, "blank.xlsx"),
        (["template", "filled.xlsx"], 1, "may have been filled in"),
        (["check", "absent.csv"], 2, "does not exist"),
        (["check", "inbox", "--decimal", "dot"], 2, "'point' or 'comma'"),
    ],
)
def test_mistakes(tmp_path, arguments, status, message):
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank()}), "filled.xlsx": "x"})
    assert message in command(*arguments, status=status, cwd=tmp_path)


def test_check_gives_a_bank_its_verdict_and_writes_nothing(tmp_path):
    sound = bank({"currency": "HUF", "unit": 1e9, "op.ildc": 500, "op.sc": 200, "op.fc": 100})
    faulty = bank({"capital.tier1": "[bold]x\x1b[2J"})
    write_files(
        tmp_path,
        {
            "sound.csv": item_table({"A": sound}),
            "faulty.csv": item_table({"[red]B\x1b[0m": faulty}),
        },
    )
    assert "Accepted: 1 submission read; 0 errors, 0 warnings" in command(
        "check", "sound.csv", cwd=tmp_path
    )
    output = command("check", "faulty.csv", "sound.csv", status=1, cwd=tmp_path)
    assert "faulty.csv, cell D4" in output and "[red]B" in output and "[bold]x" in output
    assert "\x1b" not in output and len(list(tmp_path.iterdir())) == 2


def test_help_imports_nothing_heavy():
    code = "import qis.cli, sys; print(sorted({'pandas', 'numpy', 'dask', 'prefect'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
