"""A study's folder: where everything is, and the supervisor's own files in it."""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from qis.analysis.shock_formulas import vet_shock_formulas
from qis.errors import QisError, UsageError, closest, did_you_mean
from qis.execution.workers import Workers
from qis.intake.content import digest_of
from qis.intake.corrections import read_corrections
from qis.intake.maps import Maps, load_maps
from qis.intake.money import rates_in_force, read_rates, unusual_rates
from qis.intake.own_tables import File
from qis.intake.periods import Supervision
from qis.intake.reading.cells import Problem
from qis.intake.reading.dates import as_date, iso_date
from qis.intake.reading.formats import TABLE_SUFFIXES, is_litter
from qis.intake.register import Register, read_register
from qis.intake.ties import Ties
from qis.machine import MachineError, entries_of, is_present, link_target
from qis.rules.definitions import FOLDER, MOST_BYTES, Definitions
from qis.rules.findings import Finding, finding, rules
from qis.rules.parameters import read_user_toml, user_text
from qis.rules.scenario import Scenario, load_scenario
from qis.rules.settings import Cluster, Conventions, Settings, fits_pattern, validated
from qis.rules.table_maps import SUBMISSIONS, maps_for
from qis.rules.tables import tables
from qis.rules.topics import topic_folders, topics
from qis.store.cache import Cache
from qis.store.facts import Store
from qis.store.ledger import Ledger
from qis.store.receipts import RECEIPTS
from qis.store.results import Results, has_results
from qis.store.shared import BucketFile, DiskFile
from qis.store.ties import read_ties
from qis.study.files import (
    files_under,
    hash_on_workers,
    printable,
    read_bytes,
    sha256_of,
    table_files,
)

QUERIES, REPLIES = "queries.csv", "replies"  # they change no figure, and no run records them
_MISNAMED = 0.8  # likeness
_OWN_TABLES = ("register", "fx_rates", "corrections")


@dataclass(frozen=True)
class Study:
    folder: Path
    store_folder: Path | None = None  # where that is not in the study's own
    objects: Mapping[str, BucketFile] = field(default_factory=dict)  # that the folder mirrors
    _digests: dict[DiskFile, str | None] = field(default_factory=dict)

    @classmethod
    def at(cls, folder: str | os.PathLike[str]) -> "Study":
        path = Path(folder).expanduser()
        if any(is_present(path / part) for part in ("inbox", "results", "study.toml")):
            return cls(path)
        for above in (a for a in path.parents if path.exists() and (a / "inbox").is_dir()):
            if path.relative_to(above).parts[0] in ("inbox", "results", "release", "store"):
                raise QisError(f"{path} is a part of a study. Name the study itself: {above}")
        raise QisError(
            f"{path} is not a study: it has no inbox folder. Make one with: qis init {path}"
        )

    @cached_property
    def settings(self) -> Settings:
        path = self.folder / "study.toml"
        return validated(Settings, read_user_toml(path) if is_present(path) else {}, path.name)

    @cached_property
    def definition_files(self) -> dict[str, Path]:
        return {n: p for n, p in self.files_in(FOLDER).items() if p.suffix.lower() == ".toml"}

    @cached_property
    def definitions(self) -> Definitions:
        """The study's own definitions. Raises a QisError for any mistake in them."""
        if sum(path.stat().st_size for path in self.definition_files.values()) > MOST_BYTES:
            raise QisError(f"The files in {FOLDER}/ may have {MOST_BYTES:,} bytes together.")
        texts = ((n, user_text(read_bytes(path), n)) for n, path in self.definition_files.items())
        with (definitions := Definitions(tuple(texts))).in_force():
            _ = load_scenario("basel3") if definitions.files else None, tables(), rules()
        return definitions

    @property
    def store(self) -> Store:
        return Store(self.store_folder or self.folder / "store")

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.folder, self.store.folder)

    @property
    def cache(self) -> Cache:
        """The cache of results. A past run is reproduced without it."""
        return Cache(None if self.store_folder else self.store.folder / "cache")

    def digests(self, paths: Mapping[str, Path], workers: Workers) -> dict[str, str | None]:
        """The SHA-256 of each file. Each version of a file is read once."""
        files = {name: DiskFile.at(name, path) for name, path in paths.items()}
        new = [file for file in files.values() if file not in self._digests]
        self._digests.update(zip(new, hash_on_workers(new, workers), strict=True))
        return {name: self._digests[file] for name, file in files.items()}

    def reading_of(self, files: Mapping[str, Path], workers: Workers) -> list[object]:
        """A key that changes with anything that decides what is read from these files."""
        maps = [(file.name, hashlib.sha256(file.data).hexdigest()) for file in self.map_files]
        return [self.digests(files, workers), maps, self.settings.reading, self.settings.currency]

    def earlier_runs(self, results: Path) -> Path:
        """The folder that keeps what these results replaced, each run under its sortable name."""
        return self.store.folder / "runs" / results.parent.name / results.name

    def files_in(self, subfolder: str) -> dict[str, Path]:
        return files_under(self.folder / subfolder, subfolder)

    def reply_files(self) -> dict[str, Path]:
        """The banks' replies. They change no figure, so one that cannot be reached stops no run."""
        return files_under(self.folder / REPLIES, REPLIES, strict=False)

    def require_reachable(self) -> None:
        """Refuse to run while a folder that the run reads or writes is out of reach."""
        for name in ("inbox", "maps", FOLDER, *topic_folders()):
            self.files_in(name)
        for path in (self.folder / "results", *entries_of(self.store.folder)):
            entries_of(path)
        self._require_no_emptied_link()

    def _require_no_emptied_link(self) -> None:
        """Refuse a link to an empty folder from which the last run read files.

        That is how a share looks on Linux while it is not mounted.
        """
        try:
            run = self.last_run().manifest
        except MachineError:
            raise
        except QisError:  # no results, or none that could be lost
            return
        read = (Path(entry.file) for entry in (*run.inputs, *run.study_files))
        for folder in sorted({self.folder / above for file in read for above in file.parents[:-1]}):
            if (target := link_target(folder)) and not entries_of(folder):
                raise MachineError.on(
                    folder,
                    f"is a link to {target}, which is empty, though the last run read "
                    "files there. Connect the share or remove the link, and run again.",
                )

    def tables_in(self, subfolder: str, day: str | None = None) -> dict[str, Path]:
        """The tables' files in a folder, or in its folders that are named for that day."""
        folder = self.folder / subfolder
        files = table_files(folder, subfolder) if is_present(folder) and folder.is_dir() else {}
        return {name: path for name, path in files.items() if day in (None, day_of(name))}

    def misnamed_files(self) -> Iterator[Finding]:
        """Files that look meant for qis, but that it does not read."""
        read = {"study.toml", *(file.name for file in self.supervisors_tables.values())}
        for path in sorted(self.folder.iterdir()):
            word = re.split(r"[ .(]", path.name.lower())[0]
            meant = closest(word, [*_OWN_TABLES, "study"], _MISNAMED)
            if (
                meant
                and path.is_file()
                and path.name not in read
                and meant not in self.supervisors_tables
            ):
                name = "study.toml" if meant == "study" else f"{meant}.csv"
                if not (self.folder / name).exists():
                    yield finding("misnamed_file", file=printable(path.name), meant=name)
        others = (name for name in self.files_in(FOLDER) if name not in self.definition_files)
        for name in (name for name in others if not name.lower().endswith((".md", ".pdf"))):
            yield finding("misnamed_file", file=name, meant=f"{FOLDER}/<name>.toml")
        for folder in topic_folders(dated=True):
            undated = (name for name in self.tables_in(folder) if day_of(name) is None)
            meant = f"{folder}/<date>/..., with the date as 2021-12-31"
            yield from (finding("misnamed_file", file=name, meant=meant) for name in undated)

    def unused_patterns(self, inbox: Collection[str]) -> Iterator[Finding]:
        """Findings on the patterns, of maps and of study.toml, that fit none of their files."""
        files = self.supervisors_files()
        yield from _unused(self.settings.reading.files, [*inbox, *files, "maps"], "study.toml")
        for table_map in self.maps.of_tables:
            folder = _folder_of(table_map.table)
            own = inbox if table_map.table == SUBMISSIONS else files
            if any(map(table_map.covers, own)):
                yield from _unused(table_map.files, own, table_map.name)
            else:
                yield finding(
                    "map_unused", file=table_map.name, table=table_map.table, folder=folder
                )

    def stray_folders(self, days: Collection[str]) -> Iterator[Finding]:
        """A finding for each folder that is named for a date on which no bank reported."""
        for folder in topic_folders(dated=True):
            dated = {day_of(name) for name in self.tables_in(folder)}
            for day in sorted(day for day in dated if day and day not in days):
                yield finding("folder_without_banks", folder=folder, day=day)

    @cached_property
    def supervisors_tables(self) -> dict[str, File]:
        """The register, rates and corrections that exist, each in any format of table."""
        found: dict[str, File] = {}
        for path in sorted(self.folder.iterdir()):
            maps = [m for m in maps_for(path.name, self.maps.of_tables) if m.table in _OWN_TABLES]
            stem = maps[0].table if maps else path.stem.lower()
            if stem in _OWN_TABLES and path.suffix.lower() in TABLE_SUFFIXES:
                if stem in found:
                    raise QisError(
                        f"The study has both {found[stem].name} and {path.name}. Keep one."
                    )
                found[stem] = File(path.name, read_bytes(path), maps)
        return found

    @cached_property
    def map_files(self) -> list[File]:
        files, suffixes = self.files_in("maps").items(), (*TABLE_SUFFIXES, ".toml")
        return [File(n, read_bytes(p)) for n, p in files if p.suffix.lower() in suffixes]

    @cached_property
    def maps(self) -> Maps:
        return load_maps(self.map_files, self.conventions("maps"))

    @cached_property
    def supervision(self) -> Supervision:
        """The supervisor's register, exchange rates and corrections, read and validated."""
        currency = self.settings.currency
        register, rates, corrections = (self.supervisors_tables.get(name) for name in _OWN_TABLES)
        by_day, on_rates = (
            read_rates(rates, self.conventions(rates.name), currency) if rates else ({}, [])
        )
        decided, on_corrections = (
            read_corrections(corrections, self.conventions(corrections.name))
            if corrections
            else ((), [])
        )
        return Supervision(
            currency,
            read_register(register, self.conventions(register.name)) if register else Register(),
            by_day,
            decided,
            scope=self.settings.scope,
            findings=(*on_rates, *on_corrections, *self.maps.findings),
            ties=Ties(read_ties(self.store)),
            topic_digest=self.topic_digest,
        )

    def topic_digest(self, day: str) -> str:
        """A digest of the topics' tables for a date, such as its books."""
        files = [
            DiskFile.at(name, path)
            for topic in topics()
            if topic.folder
            for name, path in self.tables_in(topic.folder, day if topic.dated else None).items()
        ]
        for file in (file for file in files if file not in self._digests):
            self._digests[file] = sha256_of(Path(file))
        return digest_of(sorted((file.name, self._digests[file]) for file in files))

    def unusual_rates_on(self, days: Iterable[str]) -> Iterator[Finding]:
        """Findings on the exchange rates that apply on those days."""
        if file := self.supervisors_tables.get("fx_rates"):
            for day in days:
                rates = rates_in_force(self.supervision.rates, day)
                yield from unusual_rates(rates, self.settings.currency, file.name)

    def settings_files(self) -> dict[str, Path]:
        """The supervisor's files that bear on every run."""
        names = [file.name for file in (*self.supervisors_tables.values(), *self.map_files)]
        if is_present(self.folder / "study.toml"):
            names.append("study.toml")
        return {name: self.folder / name for name in names} | self.definition_files

    def supervisors_files(self) -> dict[str, Path]:
        """All that a run may read beside the inbox."""
        files = {printable(path.name): path for path in self.folder.iterdir() if path.is_file()}
        for folder in ("maps", FOLDER, *topic_folders()):
            files |= self.files_in(folder)
        return {name: path for name, path in files.items() if not is_litter(name)}

    def path_of(self, name: str) -> Path:
        """The path of a file, by the name that findings give it."""
        path = self.folder / name
        return path if path.exists() else self.supervisors_files().get(name, path)

    def cluster(self, scheduler: str | None) -> Cluster:
        """The cluster's settings, with `scheduler` if given, and paths from the study's folder."""
        settings = self.settings.cluster
        paths = {n: self.folder / p.expanduser() for n, p in settings if isinstance(p, Path)}
        return settings.model_copy(update=paths | {"scheduler": scheduler or settings.scheduler})

    def conventions(self, file: str) -> Conventions:
        return self.settings.reading.conventions_for(file)

    def scenarios(self, references: Sequence[str] = ()) -> list[Scenario]:
        """The scenarios named, or else the study's. A file is sought here, then in the study."""
        loaded: dict[str, Scenario] = {}
        for reference in dict.fromkeys(references or self.settings.scenarios):
            here = references and Path(reference).is_file()
            scenario = load_scenario(reference, Path() if here else self.folder)
            vet_shock_formulas(scenario)
            if loaded.setdefault(scenario.name.casefold(), scenario) is not scenario:
                raise UsageError(f"Two scenarios are named {scenario.name}. Rename one file.")
        return list(loaded.values())

    def results(self, date: str | None = None, scenario: str | None = None) -> Results:
        """A run's results: by default the latest date's, of the first or the only scenario."""
        days = _subfolders(self.folder / "results")
        day = iso_date(date) if date and days else self.latest_date(days)
        if day not in days:
            raise QisError(f"There are no results for {day}, only for {', '.join(days)}.")
        names = _subfolders(self.folder / "results" / day)
        name = Path(scenario or self.settings.scenarios[0]).name.removesuffix(".toml")
        if scenario is None and len(names) == 1:
            name = names[0]
        if name not in names:
            raise QisError(f"{day} has no results for {name}. {did_you_mean(name, names)}")
        return Results(self.results_folder(day, name))

    def require_outside(self, out: Path) -> None:
        """Refuse to write to a place that qis reads as the study's input, or writes by itself."""
        folder, target = self.folder.resolve(), out.resolve()
        written = ("results", "release", "store", RECEIPTS)
        parts = ("inbox", "maps", REPLIES, FOLDER, *topic_folders(), *written)
        if target == folder or any(target.is_relative_to((folder / p).resolve()) for p in parts):
            raise UsageError(
                f"{out} is a part of the study. Name a folder of its own, such as "
                f"{self.folder / 'export'}."
            )

    def results_folder(self, day: str, scenario: str) -> Path:
        return self.folder / "results" / day / scenario

    def last_run(self) -> Results:
        found = (path for day in entries_of(self.folder / "results") for path in entries_of(day))
        runs = [Results(path) for path in found if has_results(path)]
        if not runs:
            raise QisError(f"{self.folder} has no results yet. Run: qis run {self.folder}")
        return max(runs, key=lambda results: results.manifest.run)

    def latest_date(self, days: list[str]) -> str:
        """The latest of these dates that the inbox still had in the last run.

        A date that has left the inbox was probably mistyped, and so is passed over.
        """
        return max(set(days) & set(self.last_run().manifest.inbox_dates), default=days[-1])


def _folder_of(table: str) -> str:
    """Where a study has tables of that kind, in words."""
    for topic in topics():
        if table in topic.declares("layouts"):
            return f"{topic.folder}/<date>/" if topic.dated else f"{topic.folder}/"
    return "inbox/" if table == SUBMISSIONS else "the study's own folder"


def _unused(patterns: Collection[str], files: Collection[str], origin: str) -> Iterator[Finding]:
    for pattern in patterns:
        if not any(fits_pattern(file, pattern) for file in files):
            yield finding("pattern_unused", file=origin, text=pattern)


def day_of(name: str) -> str | None:
    """The date that names a file's folder below exposures/ or the like."""
    _, *folders, _ = name.split("/")
    try:
        return as_date(folders[0].rpartition("=")[2]).isoformat() if folders else None
    except Problem:
        return None


def _subfolders(folder: Path) -> list[str]:
    """The names of the subfolders with anything published in them."""
    return [path.name for path in entries_of(folder) if entries_of(path)]
