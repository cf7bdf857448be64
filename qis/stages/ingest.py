"""The first stage: what is new in the inbox goes into the store."""

import hashlib
import stat
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate, groupby, starmap
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from qis.errors import QisError
from qis.execution.access import access_to, destination
from qis.execution.jobs import Job
from qis.execution.progress import Step
from qis.execution.workers import Workers
from qis.intake.facts import Fact
from qis.intake.maps import Maps
from qis.intake.reading.cells import Problem
from qis.intake.reading.limits import require_within
from qis.intake.submission import Reading, read_submission
from qis.machine import machine_errors
from qis.rules.definitions import defined
from qis.rules.findings import Finding, rules
from qis.rules.settings import Conventions
from qis.rules.table_maps import maps_for
from qis.rules.tables import tables
from qis.store.atomic import write_files
from qis.store.cache import software
from qis.store.facts import Store, batch_files, new_batch
from qis.store.parquet import as_arrow
from qis.store.shared import Destination, DiskFile, Files, SharedFile
from qis.study.files import changed_meanwhile, require_unchanged, stamps
from qis.study.study import Study

_FILES_PER_JOB, _BYTES_PER_JOB = 50, 32_000_000
_SECONDS_PER_FILE, _SECONDS_PER_BYTE = 0.015, 1e-6


class Arrival(NamedTuple):
    """A version of a file of the inbox, and how it is to be read."""

    reading: str
    file: str
    file_hash: str | None
    data: bytes | SharedFile | Finding  # a finding where the file cannot be loaded
    conventions: Conventions


class Ingested(NamedTuple):
    """The number of files in the inbox, and how many of them had to be read."""

    files: int
    parsed: int


def ingest(study: Study, workers: Workers) -> Ingested:
    with study.store.opened():
        paths = study.files_in("inbox")
        before, step = stamps(paths), Step("Reading files", len(paths))
        refused = {name: refusal(name, path, study.maps) for name, path in paths.items()}
        hashes = study.digests({n: path for n, path in paths.items() if not refused[n]}, workers)
        context = _context_of_reading(study)
        arrivals = [
            _arrival(
                n, hashes.get(n), refused[n] or DiskFile.at(n, path), study.conventions(n), context
            )
            for n, path in paths.items()
        ]
        known = study.store.intact_readings([arrival.reading for arrival in arrivals])
        new = [arrival for arrival in arrivals if arrival.reading not in known]
        step.advance(len(arrivals) - len(new))
        readings = known.intersection(arrival.reading for arrival in arrivals)
        if new:
            readings |= _read_into_store(study, new, workers, step)
        require_unchanged(paths, before)
        study.store.mark_inbox(readings)
        with suppress(QisError):  # what bears only on a release stops no run
            study.ledger.take_stock()
    return Ingested(len(paths), len(new))


def _context_of_reading(study: Study) -> str:
    """All that a reading depends on beside its file and conventions. If it changes, none is reused.

    That is the whole of qis, since a list of the modules that readers use would go out of date.
    So no verdict of an earlier release stands, such as a shortage of memory stored as damage.
    """
    maps = [(file.name, _hash(file.data)) for file in study.map_files]
    study_items = [(name, item.stated) for name, item in defined("items").items()]
    renamed_findings = [name for name in rules() if name.startswith("qis.")]
    return repr([software(), maps, study_items, renamed_findings])


def _read_into_store(study: Study, new: list[Arrival], workers: Workers, step: Step) -> set[str]:
    """Read new files into the store, and return the ids of their readings.

    Each job reads some files into a batch. The store takes the batches once all are there.
    """
    paths = {
        arrival.file: Path(arrival.data) for arrival in new if isinstance(arrival.data, DiskFile)
    }
    sizes = {name: stamp[0] for name, stamp in stamps(paths).items() if stamp}
    access = access_to(paths, workers, study.objects)
    batches = {new_batch(): share for share in _split_into_jobs(new, sizes, workers)}
    with study.store.incoming() as draft, destination(draft, workers) as shared:

        def job(batch: str, share: list[Arrival]) -> Job[Files]:
            share = [
                arrival._replace(data=access.files.get(arrival.file, arrival.data))
                for arrival in share
            ]
            share = share if access.is_shared else list(map(_load_bytes, share))
            seconds = sum(
                _SECONDS_PER_FILE + _SECONDS_PER_BYTE * sizes.get(arrival.file, 0)
                for arrival in share
            )
            reads = [arrival.data for arrival in share if isinstance(arrival.data, SharedFile)]
            return Job(
                read_submissions, (share, study.maps, batch, shared), len(share), seconds, reads
            )

        jobs = starmap(job, batches.items())
        workers.run_into(
            partial(write_files, draft), list(jobs) if access.is_shared else jobs, step
        )
        index = pd.concat(_index_rows(study.store, draft, *batch) for batch in batches.items())
        study.store.add(index, draft)
    return set(index["reading"])


def _index_rows(store: Store, draft: Path, batch: str, share: list[Arrival]) -> pd.DataFrame:
    """The rows of the store's index for a batch that a job has written."""
    stored, rows = store.readings_with_findings(batch, draft), []
    for arrival in share:
        attempt = _failed_attempt(arrival.reading, batch)
        reading = attempt if attempt in stored else arrival.reading
        rows.append((reading, arrival.file, arrival.file_hash, batch))
    return pd.DataFrame(rows, columns=["reading", "file", "file_hash", "batch"], dtype="str")


def _failed_attempt(reading: str, batch: str) -> str:
    """The id of a reading that a bug in qis ended.

    No arrival has it, so the next run tries the file again, and this run can still be reproduced.
    """
    return f"{reading}-failed-{batch}"


def _split_into_jobs(
    arrivals: list[Arrival], sizes: Mapping[str, int], workers: Workers
) -> Iterator[list[Arrival]]:
    """Split the files among jobs, which are limited in both files and bytes."""
    for share in workers.shares(arrivals, _FILES_PER_JOB):
        so_far = accumulate(sizes.get(arrival.file, 0) for arrival in share)
        for _, run in groupby(
            zip(share, so_far, strict=True), lambda pair: pair[1] // _BYTES_PER_JOB
        ):
            yield [arrival for arrival, _ in run]


def refusal(name: str, path: Path, maps: Maps) -> Finding | None:
    """The finding on what is no file or is too large. Raises if the machine cannot open it."""
    try:
        with machine_errors(name):
            _require_readable(name, path, maps)
    except Problem as problem:
        return problem.at(file=name)
    return None


def _require_readable(name: str, path: Path, maps: Maps) -> None:
    status = path.stat()
    require_within("file_bytes", 0 if maps_for(name, maps.of_tables) else status.st_size)
    if not stat.S_ISREG(status.st_mode):
        raise Problem("cannot_open", reason="it is not an ordinary file")
    path.open("rb").close()


def load(name: str, path: Path, conventions: Conventions, maps: Maps) -> Arrival:
    """Load one file, to be read outside any store. So even the machine's fault is a finding."""
    data: bytes | Finding
    try:
        _require_readable(name, path, maps)
        data = path.read_bytes()
    except OSError as error:
        data = Problem("cannot_open", reason=error.strerror).at(file=name)
    except Problem as problem:
        data = problem.at(file=name)
    return _arrival(name, _hash(data) if isinstance(data, bytes) else None, data, conventions, "")


def _arrival(
    name: str,
    file_hash: str | None,
    data: bytes | SharedFile | Finding,
    conventions: Conventions,
    context: str,
) -> Arrival:
    """Make an arrival. Its `reading` is a hash of all that decides what is read from the file."""
    reading = _hash(repr([name, file_hash or data, conventions, context]).encode())[:32]
    return Arrival(reading, name, file_hash, data, conventions)


def _load_bytes(arrival: Arrival) -> Arrival:
    """The arrival with its file's bytes. Raises if they are not the bytes that were hashed."""
    if not isinstance(arrival.data, SharedFile):
        return arrival
    with machine_errors(arrival.file), arrival.data.open("rb") as file:
        data = file.read()
    if _hash(data) != arrival.file_hash:
        raise changed_meanwhile(arrival.file)
    return arrival._replace(data=data)


def read_submissions(arrivals: Sequence[Arrival], maps: Maps, batch: str, to: Destination) -> Files:
    """A worker's job: read files into one batch. Return the files that it could not deliver."""
    read = parse(map(_load_bytes, arrivals), maps, batch)
    return to.deliver(batch_files(batch, read), durable=True)


def parse(arrivals: Iterable[Arrival], maps: Maps, batch: str = "") -> dict[str, pa.Table]:
    """The files' facts and findings, as the store keeps them."""
    facts, findings = [], []
    for reading, file, file_hash, data, conventions in arrivals:
        if isinstance(data, Finding):
            read = Reading([], [data])
        else:
            read = read_submission(file, data, conventions, maps)
        if read.has_failed:
            reading = _failed_attempt(reading, batch)
        facts += [(*fact, reading, file, file_hash) for fact in read.facts]
        findings += [(*found, reading) for found in read.findings]
    frames = {
        "facts": pd.DataFrame(facts, columns=[*Fact._fields, "reading", "file", "file_hash"]),
        "file_findings": pd.DataFrame(findings, columns=[*Finding._fields, "reading"]),
    }
    return {k: as_arrow(k, frame[list(tables()[k].columns)]) for k, frame in frames.items()}


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
