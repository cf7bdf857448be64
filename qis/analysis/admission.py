"""Why banks are out of the cumulative sample, and what would admit them."""

import pandas as pd

from qis.rules.frames import BanksFrame
from qis.rules.schemas import read_toml, schema_folder

_ERRORS_NAMED = 3


def sample_reasons(banks: BanksFrame, findings: pd.DataFrame) -> pd.DataFrame:
    """The number of banks for each reason, and its remedy.

    A bank counts under each of its reasons.
    """
    out = banks[~banks["in_sample"]]
    found = findings[findings["bank_id"].isin(out["bank_id"])]
    declared = read_toml(schema_folder() / "admission.toml")
    lacking = found.loc[found["rule"] == "sample_lacks", "message"]
    rows = [
        (f"lack {need}", int(lacking.str.contains(need, regex=False).sum()), remedy)
        for need, remedy in declared["needs"].items()
    ]
    for rule, said in declared["findings"].items():
        concerned = found.loc[found["rule"] == rule, "bank_id"]
        errors = found[(found["severity"] == "error") & found["bank_id"].isin(concerned)]
        counts = (
            errors.groupby("rule")["bank_id"].nunique().sort_values(ascending=False, kind="stable")
        )
        most = ", ".join(f"{count} {name}" for name, count in counts.head(_ERRORS_NAMED).items())
        if len(counts) > _ERRORS_NAMED:
            most += " and others"
        rows.append(
            (said["reason"], concerned.nunique(), said["remedy"].format(errors=most or "none"))
        )
    excluded = out["out_of_sample_because"].str.startswith("exclude the bank").sum()
    rows.append((declared["excluded"]["reason"], int(excluded), declared["excluded"]["remedy"]))
    table = pd.DataFrame(rows, columns=["reason", "n_banks", "remedy"])
    return table[table["n_banks"] > 0].sort_values(
        "n_banks", ascending=False, kind="stable", ignore_index=True
    )
