"""What the tests share: a plain bank, ways to run it, and the folder of outside material."""

import csv
import io
import math
import os
import re
import socket
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from statistics import NormalDist
from types import SimpleNamespace
from typing import NamedTuple

import pandas as pd
import psutil
import pytest
from manual import ROOT, service

from qis.analysis.banks import bank_results
from qis.demo.banks import DATES, RATES, banks, submission
from qis.intake.maps import load_maps
from qis.intake.periods import Supervision, periods
from qis.rules.findings import findings_frame
from qis.rules.items import items as declared
from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions
from qis.stages.ingest import Arrival, parse
from qis.store.parquet import as_frame

SHARED = ROOT.parent / "shared"
DAY = "2021-12-31"
MILLION = 1e6
HEADINGS = ["bank_id", "reference_date", "item", "value"]

# In millions. Current MRC is 8.5% of 9,000 = 765, revised 8.5% of 10,200 = 867; leverage MRC 750.
PLAIN = {
    "unit": MILLION,
    "capital.cet1": 1400,
    "capital.tier1": 1500,
    "capital.total": 1800,
    "rwa.credit_sa.current": 8000,
    "rwa.credit_sa.revised": 9000,
    "rwa.operational.current": 1000,
    "rwa.operational.revised": 1200,
    "leverage.exposure.current": 25000,
    "leverage.exposure.revised": 25000,
}


def shared(path):
    if not (SHARED / path).exists():
        pytest.skip(f"needs the outside material in ../shared/{path}")
    return SHARED / path


def bank(changes=None):
    """The plain bank with changes; None leaves an item out."""
    return {item: v for item, v in (PLAIN | (changes or {})).items() if v is not None}


def scaled(items, factor):
    return {k: v * factor if declared()[k].type == "amount" else v for k, v in items.items()}


def item_rows(banks, day=DAY):
    return [
        [name, day, item, value] for name, items in banks.items() for item, value in items.items()
    ]


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def item_table(banks, day=DAY):
    return as_csv([HEADINGS, *item_rows(banks, day)])


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xlsx(sheets, formats=None, merged=(), **options):
    """A workbook from rows by sheet. `formats` are by column, from 0; `merged` are ranges."""
    import xlsxwriter

    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"in_memory": True, **options}) as book:
        looks = {n: book.add_format({"num_format": code}) for n, code in (formats or {}).items()}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for span in merged:
                sheet.merge_range(span, None)
            for number, row in enumerate(rows):
                for position, cell in enumerate(row):
                    if isinstance(cell, tuple):  # a formula, and its saved value
                        sheet.write_formula(number, position, cell[0], looks.get(position), cell[1])
                    elif isinstance(cell, str):
                        sheet.write_string(number, position, cell)
                    elif cell is not None:
                        sheet.write(number, position, cell, looks.get(position))
    return saved.getvalue()


@cache
def shipped_maps():
    return load_maps([], Conventions())


def read(content, maps=None, **conventions):
    """The facts and findings of one file."""
    data = content.encode() if isinstance(content, str) else content
    tables = parse(
        [Arrival("r", "inbox/file", "h", data, Conventions(**conventions))], maps or shipped_maps()
    )
    facts, findings = (as_frame(table.drop_columns("reading")) for table in tables.values())
    assert findings.loc[findings["rule"] == "reader_failed", "message"].tolist() == []
    return facts, findings


def values(content, **options):
    """By bank and item: the value, or 'faulty'."""
    facts, _ = read(content, **options)
    return {
        (f.bank_id, f.item): "faulty"
        if f.faulty
        else f.text
        if isinstance(f.text, str)
        else f.value
        for f in facts.itertuples()
    }


class Outcome(NamedTuple):
    banks: pd.DataFrame
    findings: pd.DataFrame
    inputs: pd.DataFrame

    def rules(self, *severities):
        severities = severities or ("error", "warning", "note")
        return set(self.findings.loc[self.findings["severity"].isin(severities), "rule"])


def computed(content, scenario="basel3", changes=None, supervision=None):
    """A run's figures without a study on disk. `content` is a file, or items by bank."""
    facts, found = read(item_table(content) if isinstance(content, dict) else content)
    *_, period = periods(facts, found, supervision or Supervision("EUR"), "9999")
    chosen = load_scenario(scenario).changed(changes or {}, "the test")
    banks, made = bank_results(period.inputs, period.euro, chosen)
    return Outcome(
        banks.set_index("bank_id", drop=False), period.with_findings(made)[0], period.inputs
    )


def copy_of(path, folder):
    """A study of ../shared, which is read-only."""
    source = shared(path)
    files = (own for own in source.rglob("*") if own.is_file())
    return write_files(folder, {own.relative_to(source): own.read_bytes() for own in files})


def run_and_load(study, **options):
    import qis

    (folder,) = qis.run_study(study, report=False, **options)
    banks, findings, inputs = (pd.read_parquet(folder / f"{n}.parquet") for n in Outcome._fields)
    return Outcome(banks.set_index("bank_id", drop=False), findings, inputs)


def command(*arguments, status=0, env=None, **options):
    """The real program in a process of its own. It never shows a traceback."""
    environment = os.environ | {"COLUMNS": "200", "PYTHONIOENCODING": "utf-8"} | (env or {})
    done = subprocess.run(
        [sys.executable, "-m", "qis", *map(str, arguments)],
        capture_output=True, env=environment, check=False, **{"encoding": "utf-8"} | options,
    )  # fmt: skip
    without_progress = re.sub(r"(?m)^\[ *\d+ s\] .*\n", "", done.stderr)  # a slow machine has more
    output = done.stdout + without_progress
    assert "Traceback" not in output, output
    assert done.returncode == status, output
    return output


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def same_tables(one, other):
    names = sorted(path.name for path in one.glob("*.parquet"))
    assert names and names == sorted(path.name for path in other.glob("*.parquet"))
    for name in names:
        frames = (pd.read_parquet(folder / name) for folder in (one, other))
        pd.testing.assert_frame_equal(*frames, check_exact=True, obj=name)


def synthetic_study(folder, count=60, years=(1, 2), change=lambda bank, items: items):
    """The demo's kind of banks as item tables, which are quicker to make than workbooks."""
    files = {
        f"inbox/{DATES[y]}.csv": item_table(
            {b.bank_id: change(b, submission(b, y)) for b in banks(count)}, DATES[y]
        )
        for y in years
    }
    rates = [
        [currency, *pair] for currency in RATES for pair in zip(DATES, RATES[currency], strict=True)
    ]
    return write_files(
        folder, files | {"fx_rates.csv": as_csv([["currency", "reference_date", "rate"], *rates])}
    )


def records_csv(records):
    return pd.DataFrame(records).to_csv(index=False)


def weighed(folder, rows, rules="basel3", trades=None, floors=(), rates=None, day=None, **tables):
    """The weight of each row, and the tables beside them. A row needs only what is its own."""
    from qis.standalone.weigh import weigh_files

    filled = [
        {"bank_id": "A", "exposure_id": f"e{n}", "drawn": 100} | row for n, row in enumerate(rows)
    ]
    tables |= {"exposures": filled, "trades": trades or []}
    for name, own in tables.items():
        (folder / f"book/{name}.csv").unlink(missing_ok=True)
        if own:
            write_files(
                folder, {f"book/{name}.csv": records_csv([{"bank_id": "A"} | r for r in own])}
            )
    out = folder / "out.parquet"
    rules = rules if isinstance(rules, list) else [str(rules)]
    frames = weigh_files(
        folder / "book", rules, out, rates or {}, floors, Conventions(), None, day=day
    )
    return pd.read_parquet(out), frames


def table_read(folder, files, kind="exposures"):
    """The rows of some files as a table of that kind, and the findings on them."""
    from qis.study.table_folder import Folder

    reader = Folder.at(write_files(folder, files), Conventions())
    rows = reader.rows_of(kind, reader.files)
    return rows, findings_frame(reader.findings())


QUIET = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def background(*commands, log, **options):
    """Processes that are killed at the end, whatever happens."""
    with log.open("a") as file:
        started = [
            subprocess.Popen(list(map(str, c)), stdout=file, stderr=file, **options)
            for c in commands
        ]
    try:
        yield started
    finally:
        for process in started:
            process.kill()
            process.wait()


@contextmanager
def dask_cluster(folder, workers=2, **options):
    """A real scheduler and its workers, each a process of its own, as the docs start them."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    scheduler, worker = (
        [sys.executable, "-m", *(word.replace("8786", str(port)) for word in service("dask", role))]
        for role in ("scheduler", "worker")
    )
    log = folder / "dask.log"
    with background(
        scheduler,
        *[worker] * workers,
        log=log,
        cwd=folder,
        **options,
    ) as started:
        wait_for(lambda: log.read_text().count("Registered to") == workers)
        yield SimpleNamespace(address=address, scheduler=started[0], workers=started[1:], log=log)


def processes_with(name, value):
    """Those that were started with this in their environment, and still run."""
    return [
        p
        for p in psutil.process_iter(["environ"])
        if (p.info["environ"] or {}).get(name) == str(value)
    ]


def unshared(folder, monkeypatch):
    """The folder by a path that leads other processes somewhere else, as on another machine."""
    if not Path("/proc/self/cwd").exists():
        pytest.skip("needs /proc")
    monkeypatch.chdir(folder.parent)
    return Path("/proc/self/cwd", folder.name)


def patched(module, function, action):
    """The program, with something done just before a function is first called."""
    code = f"""import os, signal, time, {module} as m
def hook(*a, real=m.{function}, **k):
    {action}
    return real(*a, **k)
m.{function} = hook
from qis.cli import main; main()"""
    return [sys.executable, "-c", code]


def irb_weight(pd, lgd, maturity=2.5, curve="corporate", times=1, less=0):
    """CRE31.5 and 31.14-16, written out. `times` and `less` adjust the correlation."""
    normal = NormalDist()
    speed, low, high = (50, 0.12, 0.24) if curve == "corporate" else (35, 0.03, 0.16)
    share = (1 - math.exp(-speed * pd)) / (1 - math.exp(-speed))
    r = {"revolving": 0.04, "mortgage": 0.15}.get(
        curve, low * share + high * (1 - share) - less
    ) * times
    stressed = normal.cdf((normal.inv_cdf(pd) + r**0.5 * normal.inv_cdf(0.999)) / (1 - r) ** 0.5)
    b = (0.11852 - 0.05478 * math.log(pd)) ** 2 * (curve == "corporate")
    return 12.5 * lgd * (stressed - pd) * (1 + (maturity - 2.5) * b) / (1 - 1.5 * b)
