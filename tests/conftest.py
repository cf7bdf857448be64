import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings
from support import command, copy_of, dask_cluster, shared

settings.register_profile(
    "quick", derandomize=True, max_examples=12, deadline=None, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("quick")


# A test that needs a whole study, a server or a program is slow without being marked.
SLOW_FIXTURES = {"demo", "pillar3", "libreoffice", "cluster", "s3"}
LONGEST_FIRST = ("docs", "capital", "store", "disclosure", "review", "rules", "flows")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("long") or SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker("slow")
    # One process starts on the demo, so that the other does not wait for it later.
    ranks = {folder: rank for rank, folder in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: ranks.get(item.path.parent.name, len(ranks)))


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Builds a folder once for all test processes."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def built(name, build):
        with FileLock(base / f"{name}.lock"):
            if not (base / f"{name}.done").exists():
                shutil.rmtree(base / name, ignore_errors=True)
                (base / f"{name}.done").write_text(str(build(base / name)), "utf-8")
        return base / name

    return built


@pytest.fixture(scope="session", autouse=True)
def own_home(tmp_path_factory):
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ["QIS_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def demo(once):
    """`qis demo` as a user runs it, through Prefect. Its output is in demo.done beside it."""
    return once(
        "demo", lambda study: command("demo", study, env={"PREFECT_HOME": f"{study}.prefect"})
    )


@pytest.fixture
def prefect_home(demo, tmp_path):
    """One whose database is already set up, which saves half the start, but holds no run."""
    home = shutil.copytree(demo.with_suffix(".prefect"), tmp_path / "prefect")
    with closing(sqlite3.connect(home / "qis/qis.db")) as database, database:
        database.execute("pragma foreign_keys = on")
        for table in ("artifact_collection", "artifact", "log", "task_run", "flow_run"):
            database.execute(f"delete from {table}")
    return home


@pytest.fixture(scope="session")
def pillar3(once):
    shared("data/pillar3_more")

    def build(study):
        copy_of("data/pillar3", study)
        copy_of("data/pillar3_more/inbox", study / "inbox")
        output = command("run", study, "--scenario", "crr3", "--date", "2025-12-31", "--no-report")
        output += command("sweep", study, "output_floor.level=0.5:1:0.025", "--no-report")
        return output + command("calibrate", study, "output_floor.level", "--target", 5)

    return once("pillar3", build)


@pytest.fixture(scope="session")
def libreoffice(tmp_path_factory):
    if not shutil.which("soffice"):
        pytest.skip("needs LibreOffice (soffice) on the PATH")
    profile = tmp_path_factory.mktemp("libreoffice").as_uri()

    def saved_again(paths, extension):
        folder = paths[0].parent / extension
        options = ["--headless", f"-env:UserInstallation={profile}", "--convert-to", extension]
        subprocess.run(
            ["soffice", *options, "--outdir", folder, *paths], check=True, capture_output=True
        )
        return [(folder / f"{path.stem}.{extension}").read_bytes() for path in paths]

    return saved_again


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as started:
        yield started.address


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    program, driver = (
        shutil.which("chromium") or shutil.which("google-chrome"),
        shutil.which("chromedriver"),
    )
    if not (program and driver):
        pytest.skip("needs Chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "window-size=1100,900",
    ]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened
