"""Suppression and audit in turn, until the audit passes."""

from collections.abc import Mapping, Sequence
from itertools import count, islice

from qis.disclosure.account import UNPROVED, Reason
from qis.disclosure.audit import Audit
from qis.disclosure.joint import Joint
from qis.disclosure.progress import StartStep, start_silently
from qis.disclosure.rounding import Room
from qis.disclosure.sums import Secret, Sum
from qis.disclosure.suppression import CellSums, find_revealing_figures
from qis.disclosure.system import Block

_BREACHES = 3  # mended per round and block; one often mends many
_ROUNDS_ON_ROUNDING, _ROUNDS_BEFORE_DROPPING = 3, 16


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
    culprits: dict[Sum, Secret] = {}
    dropped: dict[Sum, Secret] = {}
    for attempt in count(1):
        advance = start_step(f"Suppression and audit, round {attempt}", len(audits))
        barred = culprits | dropped
        open_ = [figure for figure in figures if barred.keys().isdisjoint(figure)]
        exposed = find_revealing_figures(open_, earlier, blocks, culprits.keys(), below_rounding)
        shown = dict.fromkeys(one for figure in open_ if figure not in exposed for one in figure)
        passed = True
        for audit in audits:
            released = audit.sums_in_block(shown)
            breached = list(islice(audit.breached_secrets(released), _BREACHES))
            passed &= not breached
            advance()
            if not below_rounding.isdisjoint(breached):
                is_last = attempt >= _ROUNDS_ON_ROUNDING
                below_rounding -= set(
                    audit.secrets if is_last else audit.breached_secrets(released)
                )
                continue
            found = audit.find_culprits(breached, released)
            culprits |= found
            if found and attempt >= _ROUNDS_BEFORE_DROPPING:
                first = min(found, key=released.index)
                kept = released[: released.index(first)]
                dropped |= dict.fromkeys(audit.sums - set(kept), found[first])
        if passed:
            break
    bounding = {f: barred[one] for f in figures for one in f if one in barred}
    bounding |= {f: barred[s] for f, s in exposed.items() if isinstance(s, Sum) and s in barred}
    # A figure that this release would hide by itself is not put down to an earlier one.
    alone = find_revealing_figures(figures, (), blocks, (), below_rounding) if earlier else exposed
    reasons = {
        figure: Reason("subtraction" if figure in alone else "earlier_release", secret)
        for figure, secret in exposed.items()
    }
    unproved = {secret for audit in audits for secret in audit.unproved}
    return reasons | {
        figure: Reason(UNPROVED if secret in unproved else "bounds", secret)
        for figure, secret in bounding.items()
    }
