"""Ties for the decisions that a run applied before qis tied decisions to their content."""

from contextlib import suppress

from qis.errors import QisError, TransientError
from qis.intake.ties import ties_of
from qis.rules.ties import Tie
from qis.stages.past import as_it_was
from qis.store.checksums import RESTORE, Damaged
from qis.store.results import MANIFEST, Results, with_its_definitions
from qis.store.ties import has_ties_of_run, record_ties_of_run
from qis.study.study import Study


def tie_earlier_decisions(study: Study) -> None:
    """Tie them to what that run read, since a file may have been overwritten in the meantime."""
    for path in sorted(study.folder.glob(f"results/*/[!.]*/{MANIFEST}")):
        results = Results(path.parent)
        try:
            if _lacks_ties(study, results):
                record_ties_of_run(study.store, results.manifest.run, _ties_at_run(study, results))
        except Damaged as damage:
            advice = (
                f"It tells which figures the corrections in {results.folder} were made for. "
                f"{RESTORE} If there is none, check that each correction fits what its bank has "
                "last sent, and move those results out of the study."
            )
            raise Damaged(damage.path, advice) from None
        except TransientError:  # or else the decisions would be tied to today's figures for good
            raise
        except QisError:  # a run that cannot be restored must not stop a new one
            continue


def _lacks_ties(study: Study, results: Results) -> bool:
    with suppress(Damaged):
        was = results.manifest
        if was.lapses is None and was.corrections:
            return not has_ties_of_run(study.store, was.run)
    return False


@with_its_definitions
def _ties_at_run(study: Study, results: Results) -> list[Tie]:
    with as_it_was(study, results) as (_, series):
        periods, findings = series.periods({}), results.table("findings")
    own = next(period for period in periods if period.day == results.manifest.reference_date)
    waived = [waiver.judge(findings) for waiver in own.waivers if waiver.covers(findings).any()]
    return ties_of([*periods[-1].verdicts, *waived])
