"""The first page, and the list of banks."""

import pandas as pd

from qis.analysis.admission import sample_reasons
from qis.queries.trial import impact_pct
from qis.review.html import PAGE_LENGTH, Form, Page, excerpt, matching, records
from qis.review.round import Round
from qis.study.study import Study

_MOVERS = 10


def overview(state: Round, _: Form) -> Page:
    outcome, banks = state.outcome, _banks(state)
    errors = state.queue.query("severity == 'error'")
    failing = errors.dropna(subset="bank_id").drop_duplicates("bank_id")
    before, moved = state.movement or (None, pd.DataFrame())
    values = {
        "impact": outcome.impact["impact_pct"].to_dict(),
        "counts": banks["state"].value_counts().to_dict(),
        "tally": outcome.findings["severity"].value_counts().to_dict(),
        "failing": records(failing[:PAGE_LENGTH]),
        "n_failing": len(failing),
        "unplaced": records(errors[errors["bank_id"].isna()][:PAGE_LENGTH]),
        "silent": records(banks[banks["state"] == "not sent"][:PAGE_LENGTH]),
        "unusable": records(banks[banks["state"] == "unusable"][:PAGE_LENGTH]),
        "n_of_no_bank": int(state.unusable["bank_id"].isna().sum()),
        "has_register": bool(state.study.supervision.register.banks),
        "reasons": records(sample_reasons(outcome.banks, outcome.findings)),
        "before": before,
        "moved": records(moved[:_MOVERS]),
    }
    return Page("overview", "The round", values)


def not_run(study: Study) -> Page:
    """What every page shows of a round without results."""
    names = study.supervision.register.names()
    return Page("not_run", "The round", {"inbox": study.folder / "inbox", "register": names})


def bank_list(state: Round, form: Form) -> Page:
    banks = matching(_banks(state), ["bank_id", "name", "country"], form.get("q", ""))
    banks = banks[banks["state"] == form["state"]] if form.get("state") else banks
    return Page("banks", "Banks", {"listed": excerpt(banks, "banks", form)})


def _banks(state: Round) -> pd.DataFrame:
    """The run's banks, the largest first; then those with unusable files, and those without any."""
    sent = state.outcome.banks[
        ["bank_id", "country", "in_sample", "out_of_sample_because", "mrc_current", "impact_total"]
    ].sort_values("mrc_current", ascending=False)
    sent["state"] = sent["in_sample"].map({True: "in the sample"}).fillna("out of the sample")
    files = state.unusable.dropna(subset="bank_id").drop_duplicates("bank_id")
    files = files[~files["bank_id"].isin(sent["bank_id"])]
    why = files["file"] + ": " + files["message"]
    unusable = files[["bank_id"]].assign(state="unusable", out_of_sample_because=why)
    silent = sorted(state.study.supervision.register.banks - {*sent["bank_id"], *files["bank_id"]})
    banks = pd.concat([sent, unusable, pd.DataFrame({"bank_id": silent, "state": "not sent"})])
    return banks.assign(name=banks["bank_id"].map(state.names), impact_pct=impact_pct(banks))
