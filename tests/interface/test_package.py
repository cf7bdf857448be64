"""The package as it is installed outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT, bank, item_table, write_files

pytestmark = pytest.mark.slow

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def test_a_wheel_from_a_git_url_has_every_file_and_runs(tmp_path):
    source = tmp_path / "source"
    for folder in ("qis", "flows", "schemas"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    wanted = {path.relative_to(source).as_posix() for path in source.glob("*/**/*.*")}
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "All"]):
        subprocess.run([*git, *arguments], check=True)
    subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, f"git+{source.as_uri()}"], check=True)
    (wheel,) = tmp_path.glob("basel_qis-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name if name.startswith("qis/") else f"qis/{name}" for name in wanted} <= set(
            archive.namelist()
        )

    subprocess.run([*PIP, "install", *OFFLINE, "--target", tmp_path / "site", wheel], check=True)
    write_files(tmp_path, {"study/inbox/a.csv": item_table({"A": bank()})})
    code = "import qis.flows, qis.schemas; print(qis.flows.__file__, qis.schemas.__file__, qis.run_study('study'))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert output.count(str(tmp_path / "site")) == 2 and "basel3" in output
