"""Suppression and audit in turn, until the audit passes."""

from collections.abc import Mapping, Sequence
from itertools import count

from qis.disclosure.account import UNPROVED, Reason
from qis.disclosure.audit import Audit, Breach
from qis.disclosure.joint import Joint
from qis.disclosure.progress import StartStep, start_silently
from qis.disclosure.rounding import Room
from qis.disclosure.sums import Secret, Sum
from qis.disclosure.suppression import CellSums, Suppression
from qis.disclosure.system import Block

_ROUNDS_ON_ROUNDING, _ROUNDS_BEFORE_DROPPING = 3, 48


def suppress_until_safe(
    figures: list[CellSums],
    earlier: Sequence[Sum],
    blocks: Sequence[Block],
    banks: Joint,
    rooms: Mapping[Sum, Room],
    protection: float,
    start_step: StartStep = start_silently,
) -> dict[CellSums, Reason]:
    """Choose the figures that secondary suppression hides, and give the reason for each.

    A round hides the figures from which a secret would follow exactly, and then audits the rest. A
    sum that bounds a secret too closely becomes a secret itself, and the next round begins. After
    many rounds, all less important sums of that block are hidden with it, so that the search ends.

    A secret so small that rounding should protect it hides nothing at first. Suppression takes it
    on only if the audit finds it breached.
    """
    audits = [Audit(block, banks, rooms, protection, earlier) for block in blocks if block.secrets]
    below_rounding = {secret for audit in audits for secret in audit.secrets_below_rounding()}
    suppression = Suppression(figures, set(earlier), blocks)
    culprits: dict[Sum, Breach] = {}
    dropped: dict[Sum, Breach] = {}
    for attempt in count(1):
        advance = start_step(f"Suppression and audit, round {attempt}", len(audits))
        barred = culprits | dropped
        exposed = suppression.find_revealing_figures(barred, culprits, below_rounding)
        open_ = (f for f in figures if f not in exposed and barred.keys().isdisjoint(f))
        shown = dict.fromkeys(one for figure in open_ for one in figure)
        passed = True
        for audit in audits:
            released = audit.sums_in_block(shown)
            found = _find_culprits(audit, released, below_rounding)
            passed &= found == {}
            advance()
            if found is None:
                is_last = attempt >= _ROUNDS_ON_ROUNDING
                breached = (breach.secret for breach in audit.breaches(released))
                below_rounding -= set(audit.secrets if is_last else breached)
                continue
            culprits |= found
            if found and attempt >= _ROUNDS_BEFORE_DROPPING:
                first = min(found, key=released.index)
                kept = released[: released.index(first)]
                dropped |= dict.fromkeys(set(audit.sums) - set(kept), found[first])
        if passed:
            break
    bounding = {f: barred[one] for f in figures for one in f if one in barred}
    bounding |= {f: barred[s] for f, s in exposed.items() if isinstance(s, Sum) and s in barred}
    alone = exposed
    if earlier:  # a figure that this release would hide by itself is not put down to them
        alone = Suppression(figures, (), blocks).find_revealing_figures((), (), below_rounding)
    reasons = {
        figure: Reason("subtraction" if figure in alone else "earlier_release", secret)
        for figure, secret in exposed.items()
    }
    return reasons | {
        figure: Reason("bounds" if breach.is_proved else UNPROVED, breach.secret)
        for figure, breach in bounding.items()
    }


def _find_culprits(
    audit: Audit, released: tuple[Sum, ...], below_rounding: set[Secret]
) -> dict[Sum, Breach] | None:
    """Take culprits out of a block's released sums, one by one, and return them.

    This stops when the rest passes, or when a secret is still breached without its culprit: the
    next round's suppression hides the other ways to that sum more cheaply. Returns None if a secret
    that was left to rounding is breached, as suppression must take that on first.
    """
    found: dict[Sum, Breach] = {}
    while breach := next(audit.breaches(released), None):
        if breach.secret in below_rounding:
            return None
        culprit, breach = audit.find_culprit(breach, released)
        found[culprit] = breach
        released = tuple(one for one in released if one != culprit)
        if audit.breach_of(breach.secret, released):
            break
    return found
