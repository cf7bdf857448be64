"""A run's decisions against the corrections as they are now, and the wait for a second person.

An approval changes no figure, so one that comes after the run counts without another run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from qis.errors import QisError
from qis.intake.corrections import Correction
from qis.intake.signatures import substance
from qis.rules.manifest import ReviewRecord, RunManifest
from qis.stages.past import intact_copy
from qis.store.results import Results, write_manifest
from qis.study.corrections_file import CorrectionsFile
from qis.study.study import Study

_MOST_LISTED = 10


def require_approval(study: Study, manifest: RunManifest) -> None:
    """Refuse unless the run rests on the present decisions, and each that applies is approved."""
    now = CorrectionsFile.of(study).read()
    rows = [_rows_of(applied, now) for applied in manifest.corrections]
    unseen = _made_since(study, manifest, now)
    concerned = dict.fromkeys([*(row for same in rows for row in same), *unseen])
    waiting = [row for row in concerned if not row.is_approved]
    refusals = [_describe_waiting(waiting)] if waiting else []
    if unseen or not all(rows):
        refusals.append(
            "Decisions were made, changed or undone after these results were computed. "
            "Run the study again before a final release."
        )
    if refusals:
        raise QisError("\n".join(refusals))


def record_approvals(study: Study, results: Results) -> RunManifest:
    """Bring the signatures in the run's manifest up to date, and return that manifest."""
    now, signed = CorrectionsFile.of(study).read(), []
    for applied in results.manifest.corrections:
        rows = _rows_of(applied, now)
        signed.append({**applied, **rows[-1].signatures.record_for(applied)} if rows else applied)
    if signed != results.manifest.corrections:
        write_manifest(results.folder, results.manifest.model_copy(update={"corrections": signed}))
    return Results(results.folder).manifest


def count_approvals(manifest: RunManifest) -> ReviewRecord:
    approved = sum(bool(applied.get("approved_by")) for applied in manifest.corrections)
    return ReviewRecord(decisions=len(manifest.corrections), approved=approved)


def has_same_decisions(study: Study, manifest: RunManifest) -> bool:
    """Whether the corrections decide what they did at the run, whoever has signed them since."""
    try:
        then, now = _corrections_at_run(study, manifest), CorrectionsFile.of(study).read()
    except (QisError, OSError):
        return False
    return len(then) == len(now) and all(
        old.record() == new.record() and _rows_of(old.signed_record(), [new])
        for old, new in zip(then, now, strict=True)
    )


def _rows_of(decision: Mapping[str, object], rows: Sequence[Correction]) -> list[Correction]:
    """The rows that hold a recorded decision. The same again, decided later, is another one."""
    wanted = substance(decision)
    return [
        row
        for row in rows
        if row.bank_id == decision["bank_id"]
        and decision.get("decided_at") in (None, row.signatures.decided_at)
        and substance(row.record()) == wanted
    ]


def _made_since(study: Study, manifest: RunManifest, now: Sequence[Correction]) -> list[Correction]:
    """The decisions on the run's dates that were not yet in the file when it was made."""
    new = list(now)
    for old in _corrections_at_run(study, manifest):
        if same := _rows_of(old.signed_record(), new):
            new.remove(same[0])
    last = manifest.revised_from or manifest.reference_date
    return [row for row in new if (row.reference_date or last) <= last]


def _corrections_at_run(study: Study, manifest: RunManifest) -> tuple[Correction, ...]:
    """All rows of the corrections file, from the copy that the store kept of it for the run."""
    present = CorrectionsFile.of(study)
    for entry in manifest.study_files:
        stem = PurePosixPath(entry.file).with_suffix("").as_posix().lower()
        if entry.sha256 and (entry.file == present.file.name or stem == "corrections"):
            kept = intact_copy(study, entry.file, entry.sha256)
            return replace(present, file=present.file._replace(data=kept.read_bytes())).read()
    return ()


def _describe_waiting(waiting: Sequence[Correction]) -> str:
    lines = [
        f"  {row.origin[0]}, cell {row.origin[1]}: {row.bank_id}, {row.what}: {row.approval.value}"
        for row in waiting[:_MOST_LISTED]
    ]
    if more := len(waiting[_MOST_LISTED:]):
        lines.append(f"  and {more:,} more")
    return "\n".join(
        [
            "A final release waits for a second person's approval of these decisions:",
            *lines,
            "They are approved under Decisions in 'qis review'. An approval needs no new run.",
        ]
    )
