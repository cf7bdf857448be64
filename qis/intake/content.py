"""What a decision was made for: the figures that it concerns, and what they were made from."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from qis.intake.checks import items_read
from qis.intake.corrections import Correction
from qis.rules.findings import rules
from qis.rules.frames import FactsFrame, InputsFrame
from qis.rules.items import ANY_ITEM, profile_items
from qis.rules.topics import topics

_MEASURE = ("unit", "currency")
_NUMBER_OR_QUOTE = re.compile(r"(?<![\w./-])-?\d+(?:[.,]\d+)*%?(?![\w/-])|(?<!\w)'[^']*'")


class Content(NamedTuple):
    """Content is unchanged if either its source or its figures are."""

    source: str
    figures: dict[str, str]


def content_corrected(correction: Correction, facts: FactsFrame) -> Content:
    """The figures, as sent, for which a correction is made. `facts` are those of its bank.

    They are all those of the file that it names, since a change in any may be a change of scale.
    The unit and the currency bear on every file of the bank.
    """
    if correction.item not in _MEASURE:
        is_named = facts["file"].map(correction.names).astype(bool)
        facts = facts[is_named | facts["item"].isin([*_MEASURE, correction.item])]
    other_profile = profile_items() - {*_MEASURE, correction.item}
    stated: dict[str, set[str]] = {}
    for fact in facts[~facts["item"].isin(other_profile)].itertuples():
        shown = "unreadable" if fact.faulty else _show(fact.value, fact.text)
        stated.setdefault("a row" if fact.item == ANY_ITEM else fact.item, set()).add(shown)
    figures = {item: " and ".join(sorted(stated[item])) for item in sorted(stated)}
    return Content(digest_of(sorted(facts["file_hash"].dropna().unique())), figures)


@dataclass(frozen=True)
class Waived:
    """A bank's figures on one date, from which a waiver's content is taken."""

    source: str  # the same under every scenario, and whatever other banks send
    now: Mapping[str, str]  # by item
    own: Mapping[str, str]  # without the profile, and without what topics supplied
    previous: Mapping[str, str]

    @classmethod
    def of(
        cls, own: InputsFrame, previous: pd.DataFrame, read: pd.DataFrame, topic_files: str
    ) -> "Waived":
        """From one bank's inputs, those of its last period, and the findings on its files."""
        sent = _by_item(own)
        is_supplied = previous["source"].isin([topic.source for topic in topics()])
        before = {row.item: _show(row.value, row.text) for row in previous.itertuples()}
        sent_before = sorted((item, before[item]) for item in previous.loc[~is_supplied, "item"])
        figures = {item: sent[item] for item in sent if item not in profile_items()}
        on_files = sorted(zip(read["rule"], map(_figures_in, read["message"]), strict=True))
        return cls(digest_of([sent, sent_before, on_files, topic_files]), sent, figures, before)

    def with_supplied(self, inputs: InputsFrame) -> "Waived":
        """The same, once topics have supplied their items to the bank's inputs."""
        return replace(self, now=_by_item(inputs))

    def content(self, waiver: Correction, covered: pd.DataFrame) -> Content:
        """The figures that a waiver concerns: those that its check reads, or its findings give."""
        if rules()[str(waiver.rule)].when:
            now, before = items_read(str(waiver.rule), waiver.item)
            figures = _among(self.now, now)
            for item, shown in _among(self.previous, before).items():
                figures[f"{item} of the last period"] = shown
            return Content(self.source, figures)
        said = sorted(map(_figures_in, covered["message"]))
        figures = _among(self.now, covered["item"].dropna())
        if rules()[str(waiver.rule)].waivable or not (figures or any(said)):
            figures |= self.own
        figures["the number of such findings"] = str(len(covered))
        if any(said):
            figures["what the finding gave"] = "; ".join(said)
        return Content(self.source, figures)


def describe_change(was: Mapping[str, str], now: Mapping[str, str], first: str | None) -> str:
    """How figures differ, with one example: the item `first` if that is among them."""
    changed = sorted(name for name in {*was, *now} if was.get(name) != now.get(name))
    example = next((name for name in (first, *_MEASURE) if name in changed), changed[0])
    old, new = (side.get(str(example), "not given") for side in (was, now))
    others = f", and {len(changed) - 1} other figure(s) differ" if changed[1:] else ""
    return f"{example} was {old} and is now {new}{others}"


def digest_of(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _by_item(inputs: InputsFrame) -> dict[str, str]:
    """A bank's inputs as text, by item. Amounts are in its currency, so no rate moves them."""
    shown = {}
    for row in inputs[inputs["status"] != "removed"].sort_values("item").itertuples():
        if pd.notna(row.unit) and pd.notna(row.stated):
            shown[row.item] = f"{row.currency} {_show(row.stated * row.unit, None)}"
        else:
            shown[row.item] = _show(row.value, row.text)
    return shown


def _figures_in(message: str) -> str:
    """The numbers and quotations in a finding's message, which stay when it is reworded."""
    return " and ".join(sorted(_NUMBER_OR_QUOTE.findall(message)))


def _among(figures: Mapping[str, str], items: Iterable[str]) -> dict[str, str]:
    return {item: figures[item] for item in sorted(items) if item in figures}


def _show(number: float, text: object) -> str:
    """A value as text, without the last digits that saving a file again may change."""
    if isinstance(text, str):
        return text
    return "unreadable" if pd.isna(number) else f"{float(f'{number:.13g}') + 0:,.15g}"
