"""Whether a decision still holds: each is tied to the content to which it was first applied."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qis.intake.content import Content, describe_change
from qis.intake.corrections import Correction
from qis.rules.ties import Lapse, Tie


class Verdict(NamedTuple):
    """What a run makes of one decision on one date."""

    correction: Correction
    day: str
    tie: Tie | None  # to the present content, if the decision holds for that
    change: str | None  # or else how the content has changed

    @property
    def applies(self) -> bool:
        return self.change is None or self.correction.is_standing


@dataclass(frozen=True)
class Ties:
    """The ties in the store, by which decisions are judged."""

    recorded: Sequence[Tie] = ()
    # A reproduction does not judge again, but takes the lapses of its run.
    replayed: Sequence[Lapse] | None = None
    heeds_currency: bool = True  # of a typed amount. Runs from before there were ties did not.

    @classmethod
    def of_past_run(cls, lapses: Sequence[Lapse] | None) -> "Ties":
        return cls(replayed=lapses or (), heeds_currency=lapses is not None)

    def judge(
        self, correction: Correction, day: str, files: Sequence[str], content: Content
    ) -> Verdict:
        """The verdict on a decision, given the files that it names and their content now."""
        change, earlier = self._replayed_change(correction, day), self._of(correction, day)
        if earlier and not any(
            tie.source == content.source or tie.figures == content.figures for tie in earlier
        ):
            change = describe_change(earlier[-1].figures, content.figures, correction.item)
        if change:
            return Verdict(correction, day, None, change)
        named = sorted(files) if correction.file else []
        tie = Tie(decision=correction.key, reference_date=day, files=named, **content._asdict())
        return Verdict(correction, day, tie, None)

    def judge_without_file(self, correction: Correction, day: str) -> Verdict | None:
        """The verdict on a decision whose file does not count. None if it never applied."""
        change = self._replayed_change(correction, day)
        if correction.file and self._of(correction, day):
            change = f"{correction.file} no longer counts for the bank"
        return Verdict(correction, day, None, change) if change else None

    def _of(self, correction: Correction, day: str) -> list[Tie]:
        ties = self._by_decision.get((correction.key, day), [])
        return [tie for tie in ties if not tie.files or any(map(correction.names, tie.files))]

    def _replayed_change(self, correction: Correction, day: str) -> str | None:
        lapses = (lapse for lapse in self.replayed or () if lapse.reference_date == day)
        return next((lapse.why for lapse in lapses if correction.is_subject_of(lapse)), None)

    @cached_property
    def _by_decision(self) -> dict[tuple[str, str], list[Tie]]:
        grouped = defaultdict(list)
        for tie in self.recorded:
            grouped[tie.decision, tie.reference_date].append(tie)
        return grouped


def ties_of(verdicts: Sequence[Verdict]) -> list[Tie]:
    ties = (verdict.tie for verdict in verdicts if verdict.tie)
    return list({tie.model_dump_json(): tie for tie in ties}.values())


def lapses_of(verdicts: Sequence[Verdict]) -> list[Lapse]:
    lapses = (
        Lapse(decision=c.key, bank_id=c.bank_id, reference_date=day, file=c.file, why=change)
        for c, day, _, change in verdicts
        if change
    )
    return list(dict.fromkeys(lapses))
