"""Ties for the decisions that a run applied before qis tied decisions to their content."""

from qis.errors import QisError, TransientError
from qis.intake.ties import ties_of
from qis.rules.ties import Tie
from qis.stages.past import as_it_was
from qis.store.results import MANIFEST, Results, with_its_definitions
from qis.store.ties import has_ties_of_run, record_ties_of_run
from qis.study.study import Study


def tie_earlier_decisions(study: Study) -> None:
    """Tie them to what that run read, since a file may have been overwritten in the meantime."""
    for path in sorted(study.folder.glob(f"results/*/[!.]*/{MANIFEST}")):
        try:
            was = (results := Results(path.parent)).manifest
            if was.lapses is None and was.corrections and not has_ties_of_run(study.store, was.run):
                record_ties_of_run(study.store, was.run, _ties_at_run(study, results))
        except TransientError:  # or else the decisions would be tied to today's figures for good
            raise
        except QisError:  # a run that cannot be restored must not stop a new one
            continue


@with_its_definitions
def _ties_at_run(study: Study, results: Results) -> list[Tie]:
    with as_it_was(study, results) as (_, series):
        periods, findings = series.periods({}), results.table("findings")
    own = next(period for period in periods if period.day == results.manifest.reference_date)
    waived = [waiver.judge(findings) for waiver in own.waivers if waiver.covers(findings).any()]
    return ties_of([*periods[-1].verdicts, *waived])
