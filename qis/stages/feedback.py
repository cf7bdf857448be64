"""Writes the banks' feedback workbooks. A workbook whose contents are unchanged is reused."""

import hashlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from qis.execution.access import destination
from qis.execution.jobs import Job
from qis.execution.progress import Step
from qis.execution.workers import Workers
from qis.report.feedback import Letter, feedback_workbook
from qis.store.atomic import link_or_copy, write_files
from qis.store.cache import Cache
from qis.store.shared import Destination, Files
from qis.study.files import sha256_of

_LETTERS_PER_JOB, _SECONDS_PER_LETTER = 50, 0.015


class Written(NamedTuple):
    """The digests of a feedback workbook."""

    letter: str  # the digest of its content
    workbook: str  # that of the file, which somebody may have edited since


def write_feedback(
    letters: Sequence[Letter], folder: Path, former: Path, cache: Cache, workers: Workers
) -> None:
    """Write a workbook for each letter into `folder`.

    `former` is the folder of the results that these will replace.
    """
    slot = "/".join(former.parts[-3:])
    before = cast(dict[str, Written], cache.get(slot) or {})
    written = {
        letter.file: kept
        for letter in letters
        if (kept := before.get(letter.file))
        and kept.letter == letter.digest
        and kept.workbook == sha256_of(former / letter.file)
    }
    for name in written:
        link_or_copy(former / name, folder / name)
    if new := [letter for letter in letters if letter.file not in written]:
        with destination(folder, workers) as shared:
            shares = workers.shares(new, _LETTERS_PER_JOB)
            jobs = [
                Job(write_workbooks, (share, shared), len(share), _SECONDS_PER_LETTER * len(share))
                for share in shares
            ]
            receive = partial(_receive, folder, written)
            workers.run_into(receive, jobs, Step("Writing feedback", len(new)))
    cache.put(slot, None, written)


def write_workbooks(letters: Sequence[Letter], to: Destination) -> tuple[dict[str, Written], Files]:
    """A worker's job: write these letters. Return their digests, and any files not delivered."""
    files = {letter.file: feedback_workbook(letter) for letter in letters}
    written = {
        letter.file: Written(letter.digest, hashlib.sha256(files[letter.file]).hexdigest())
        for letter in letters
    }
    return written, to.deliver(files)


def _receive(
    folder: Path, written: dict[str, Written], made: tuple[dict[str, Written], Files]
) -> None:
    """Take in a job's result: note its digests, and write the files that it could not."""
    written |= made[0]
    write_files(folder, made[1])
