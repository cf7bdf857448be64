"""Resubmissions: which of a bank's files count for a date.

Files that share a figure compete, and the loser is dropped whole. The winner is the pinned file,
else the one with the higher `version`, else the one whose name sorts last. Files that share no
figure complement each other. A file's time of arrival never matters, as copying changes it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import PurePosixPath

import pandas as pd

from qis.intake.reading.cells import key
from qis.intake.values import Value
from qis.rules.findings import Finding, finding
from qis.rules.frames import FactsFrame
from qis.rules.items import ANY_ITEM, profile_items

_OF_THE_FILE = ("version", "unit", "currency")
_OF_CLASSES = ("credit_sa.", "credit_irb.", "exposure_sa.", "exposure_irb.", "sme_relief.")
_SAME_NAME = 0.7  # likeness from which two names are spellings of one
_SAME_CAPITAL = 1.25  # a correction seldom moves Tier 1 by more than this factor


@dataclass(frozen=True)
class _Version:
    """What one file says of one bank."""

    file: str
    pinned: bool
    values: dict[str, Value | None]  # None where faulty

    @property
    def number(self) -> float:
        """The version that the file states, or 1 for a first submission that states none."""
        return (self.values.get("version") or Value()).number or 1

    @property
    def figures(self) -> set[str]:
        """The file's items, other than those of the bank's profile."""
        return self.values.keys() - profile_items() - {ANY_ITEM}

    @property
    def is_return(self) -> bool:
        """Whether the file is a Pillar 3 or COREP return."""
        return any(item.startswith("filed.") for item in self.values)

    @property
    def rank(self) -> tuple[object, ...]:
        """A key for sorting, by which the winner comes last."""
        path = PurePosixPath(self.file)
        folders = tuple(map(_natural, path.parent.parts))
        return self.pinned, self.number, folders, _natural(path.stem), self.file


def choose_files(
    facts: FactsFrame, pins: set[tuple[str, str]]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Keep the facts of the files that count, with those of a bank's best file first."""
    several = facts.groupby("bank_id")["file"].transform("nunique") > 1
    versions: dict[tuple[str, str], _Version] = {}
    for fact in facts[several].astype(object).where(facts.notna(), None).itertuples():
        held = (fact.bank_id, fact.file)
        version = versions.setdefault(held, _Version(fact.file, held in pins, {}))
        version.values[fact.item] = None if fact.faulty else Value(fact.value, fact.text)
    winners: dict[str, list[_Version]] = {}
    findings: list[Finding] = []
    for (bank, _), version in sorted(versions.items(), key=lambda pair: pair[1].rank, reverse=True):
        better = winners.setdefault(bank, [])
        if rival := next((other for other in better if _compete(version, other)), None):
            findings += _replacement_findings(bank, version, rival)
        else:
            findings += [
                found for other in better for found in _disagreements(bank, version, other)
            ]
            better.append(version)
    order = [(bank, version.file) for bank, files in winners.items() for version in files]
    kept = pd.DataFrame(order, columns=["bank_id", "file"], dtype="str").merge(facts[several])
    disputed = {(found.bank_id, found.item) for found in findings if found.severity == "error"}
    kept["faulty"] |= pd.MultiIndex.from_frame(kept[["bank_id", "item"]]).isin(disputed)
    kept["faulty"] |= kept["bank_id"].isin(
        [f.bank_id for f in findings if f.rule == "another_bank"]
    )
    return pd.concat([facts[~several], kept], ignore_index=True), findings


def _compete(one: _Version, other: _Version) -> bool:
    """Whether two files share a figure; or if neither has figures, an item of the profile."""
    if not one.figures and not other.figures:
        return bool((one.values.keys() & other.values.keys()) - set(_OF_THE_FILE))
    shared = one.figures & other.figures
    if one.is_return != other.is_return:  # a table of asset classes may go beside a return's own
        shared = {item for item in shared if not item.startswith(_OF_CLASSES)}
    return bool(shared)


def _replacement_findings(bank: str, loser: _Version, winner: _Version) -> Iterator[Finding]:
    fields = {"bank_id": bank, "file": loser.file, "winner": winner.file}
    if winner.pinned:
        yield finding("replaced", why="which the analyst pinned", **fields)
    elif winner.number > loser.number:
        yield finding("replaced", why="which has a higher version", **fields)
    elif winner.values == loser.values:
        yield finding("replaced", why="which says the same", **fields)
    else:
        yield finding("replaced_by_name", **fields)
    if not winner.pinned and len(signs := list(_signs_of_another_bank(loser, winner))) > 1:
        yield finding("another_bank", signs=" and ".join(signs), **fields)
    if lost := sorted(loser.values.keys() - winner.values.keys() - {"version", ANY_ITEM}):
        yield finding("replaced_with_loss", count=len(lost), example=lost[0], **fields)


def _signs_of_another_bank(one: _Version, other: _Version) -> Iterator[str]:
    """What differs so much between two files that they may be of different banks."""

    def both(item: str) -> list[Value]:
        stated = [value for version in (one, other) if (value := version.values.get(item))]
        return stated if len(stated) == 2 else []

    if (names := both("name")) and (
        SequenceMatcher(None, key(names[0].text), key(names[1].text)).ratio() < _SAME_NAME
    ):
        yield "name"
    if len(set(both("country"))) > 1:
        yield "country"
    sizes = sorted(abs(value.number or 0) for value in both("capital.tier1"))
    # A mended unit changes the digits' place, and not the digits.
    if sizes and not any(
        sizes[0] / _SAME_CAPITAL <= sizes[1] / 1000**n <= sizes[0] * _SAME_CAPITAL for n in range(4)
    ):
        yield "Tier 1 capital"


def _disagreements(bank: str, one: _Version, other: _Version) -> Iterator[Finding]:
    """Findings on the items that two files which both count give different values."""
    for item in sorted((one.values.keys() & other.values.keys()) - {*_OF_THE_FILE, ANY_ITEM}):
        first, second = one.values[item], other.values[item]
        if first != second:
            values = {"first": first or "unreadable", "second": second or "unreadable"}
            place = {"bank_id": bank, "item": item, "file": one.file}
            yield finding("files_disagree", other=other.file, **values, **place)


def _natural(name: str) -> tuple[tuple[str, int], ...]:
    """v10 sorts after v9."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", name.casefold())
    return tuple((text, int(digits or -1)) for text, digits in parts)
