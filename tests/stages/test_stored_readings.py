"""A stored reading is reused only by the code that made it, and a bug in qis is no verdict."""

import ast
import shutil
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from support import DAY, bank, item_table, write_files

import qis
from qis.execution.local import LocalWorkers
from qis.intake import submission
from qis.intake.reading import xlsx
from qis.report.template import template
from qis.rules.schemas import schema_folder
from qis.stages.ingest import ingest
from qis.stages.reproduce import reproduce
from qis.store import cache
from qis.study.study import Study

PACKAGE = Path(qis.__file__).parent


@pytest.fixture
def study(tmp_path):
    files = {
        "study.toml": "synthetic = true",
        "inbox/A.csv": item_table({"A": bank()}),
        "inbox/B.xlsx": template(bank() | {"bank_id": "B", "reference_date": DAY}),
    }
    return write_files(tmp_path / "study", files)


def count_parsed(study):
    return ingest(Study.at(study), LocalWorkers()).parsed


def test_a_change_outside_intake_has_the_files_read_again(study, tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "qis")
    shutil.copytree(schema_folder(), copy / "schemas", dirs_exist_ok=True)
    with (copy / "rules/items.py").open("a") as source:
        source.write("# mended\n")
    assert [count_parsed(study), count_parsed(study)] == [2, 0]
    script = (
        "import pathlib, qis.execution.local as local, qis.stages.ingest as stage;"
        "print(stage.ingest(stage.Study.at(pathlib.Path('study')), local.LocalWorkers()).parsed)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"2"


def test_another_library_reads_again_and_the_old_run_still_reproduces(study, monkeypatch):
    qis.run_study(study, report=False)
    monkeypatch.setattr(cache, "version", lambda name: "99")
    monkeypatch.setattr("qis.stages.ingest.software", cache.software.__wrapped__)
    assert count_parsed(study) == 2
    assert reproduce(Study.at(study), None, None, None, None).is_identical


def test_every_library_of_the_readers_is_watched():
    imported = set()
    for path in (
        p for name in ("intake", "rules", "figure") for p in (PACKAGE / name).rglob("*.py")
    ):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    distributions = packages_distributions()
    for name in imported - sys.stdlib_module_names - {"qis"}:
        assert {d.replace("_", "-") for d in distributions[name]} & set(cache.LIBRARIES), name


@pytest.mark.parametrize(
    ("module", "function"), [(xlsx, "_formats_by_style"), (submission, "_scope")]
)
def test_a_bug_in_a_reader_is_qiss_own_and_the_file_is_tried_again(
    study, monkeypatch, module, function
):
    sound = getattr(module, function)

    def faulty(*arguments):
        if getattr(arguments[0], "file", None) == "inbox/A.csv":
            return sound(*arguments)
        raise KeyError("a secret figure")

    with monkeypatch.context() as patched:
        patched.setattr(module, function, faulty)
        qis.run_study(study, report=False)
    (error,) = qis.load_table(study, "findings").query("severity == 'error'").itertuples()
    assert (error.rule, error.file) == ("reader_failed", "inbox/B.xlsx")
    assert "KeyError at" in error.message and f"{Path(module.__file__).name}:" in error.message
    assert "secret" not in error.message
    assert qis.load_table(study, "banks")["bank_id"].tolist() == ["A"]

    assert [count_parsed(study), count_parsed(study)] == [1, 0]
    assert reproduce(Study.at(study), None, None, None, None).is_identical
    facts = Study.at(study).store.read("facts", Study.at(study).store.inbox())
    assert set(facts["bank_id"]) == {"A", "B"}
