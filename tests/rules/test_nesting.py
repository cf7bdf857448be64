"""What is nested without end is refused by name."""

import pytest
from support import write_files

import qis
from qis.errors import QisError
from qis.store.results import MANIFEST, Results

KEY = ".".join("a" * 2000)
NESTED = {
    "a dotted key": f"{KEY} = 1",
    "a key of 200,000 parts": ".".join([KEY] * 100) + " = 1",
    "a header": f"[{KEY}]",
    "lists": "a = " + "[" * 2000 + "]" * 2000,
    "inline tables": "a = " + "{a = " * 2000 + "1" + "}" * 2000,
    "keys within inline tables": "a = " + f"{{{KEY[:99]} = " * 40 + "1" + "}" * 40,
}


@pytest.mark.parametrize("text", NESTED.values(), ids=NESTED)
def test_toml(tmp_path, text):
    with pytest.raises(QisError, match=r"study\.toml: .* nested more than 100 deep"):
        qis.run_study(write_files(tmp_path, {"study.toml": text, "inbox/a.csv": ""}))


def test_json(tmp_path):
    with pytest.raises(QisError, match=r"manifest\.json is damaged"):
        _ = Results(write_files(tmp_path, {MANIFEST: "[" * 2000 + "]" * 2000})).manifest
