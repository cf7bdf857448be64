"""What is done to a column in bulk holds for slices, for nulls and for nothing at all."""

import numpy as np
import pyarrow as pa
import pytest

from qis.intake.reading.arrays import Kind, are_null, kinds, number_examples, untidy, without_empty
from qis.intake.reading.columns import convert_batch
from qis.intake.reading.notation import Notation
from qis.intake.reading.table import Batch
from qis.rules.layouts import layouts

TEXTS = ["é", "", None, "12", "", "", "x y", None, "7", "", "last", ""]
SLICES = [slice(None), slice(1, None), slice(3, 7), slice(9, 10), slice(10, 11), slice(0, 0)]


@pytest.mark.parametrize("part", SLICES)
def test_texts(part):
    texts, listed = pa.array(TEXTS)[part], TEXTS[part]
    given, filled = without_empty(texts)
    filled.validate(full=True)
    assert given.tolist() == [at for at, text in enumerate(listed) if text]
    assert filled.to_pylist() == [text for text in listed if text]
    assert are_null(texts).tolist() == [text is None for text in listed]
    assert (untidy(texts) is not None) == ("é" in listed)


def test_a_cell_is_known_by_its_first_character_after_any_spaces():
    expected = {
        Kind.BLANK: ["", "  ", None, "\u00a0"],
        Kind.TEXT: ["a1", " Z", "é", "-1", "#N/A"],
        Kind.FIGURE: ["1a", "  0", "'007"],
        Kind.COMMENT: ["# note", " # note"],
    }
    texts = pa.array([text for listed in expected.values() for text in listed])
    assert kinds(texts).tolist() == [kind for kind, listed in expected.items() for _ in listed]


def test_one_example_stands_for_each_way_of_writing_a_number():
    texts = pa.array(["9,9", "1.234", None, "5.678", "", "0.123", "-0.123", "-7.123", "0.456"])
    assert number_examples(texts[1:]) == ["1.234", "0.123", "-0.123", "-7.123"]
    assert number_examples(pa.array(["12", "", None, "345"])) == number_examples(texts[:0]) == []


@pytest.mark.parametrize("was_sent", [False, True])
def test_nulls_become_nan_and_the_cells_stay_as_they_were(was_sent):
    """Cells that were sent to a worker may lie in memory that cannot be written to."""
    listed = [1.5, None, 0.0, None, 2.0, 3.0, 4.0, 5.0, None]
    cells = pa.array(listed)
    if was_sent:
        frozen = [pa.py_buffer(buffer.to_pybytes()) for buffer in cells.buffers()]
        cells = pa.Array.from_buffers(cells.type, len(cells), frozen)
    assert cells.buffers()[1].is_mutable != was_sent
    batch = Batch("a", None, np.arange(9), {"undrawn": cells}, {}, {}, Notation(None, True, None))
    for _ in range(2):
        undrawn = convert_batch(batch, layouts()["exposures"]).columns["undrawn"]
        np.testing.assert_array_equal(undrawn, np.array(listed, float))
        assert cells.to_pylist() == listed
