import json

import pytest

from qis.store.checksums import Damaged, checksums_in, read_record, require_intact, sealed

ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # FIPS 180-2, B.1


def test_a_folder_s_damaged_or_missing_file_is_named(tmp_path):
    (path := tmp_path / "inner" / "a.txt").parent.mkdir()
    path.write_bytes(b"abc")
    assert checksums_in(tmp_path) == {"inner/a.txt": ABC}
    require_intact(tmp_path, {"inner/a.txt": ABC})
    path.write_bytes(b"abb")
    with pytest.raises(Damaged, match=r"a\.txt is damaged"):
        require_intact(tmp_path, {"inner/a.txt": ABC})
    path.unlink()
    with pytest.raises(Damaged, match=r"a\.txt is missing"):
        require_intact(tmp_path, {"inner/a.txt": ABC})


def test_no_flipped_bit_of_a_record_passes(tmp_path):
    record, path = sealed({"rate": 1.25, "checksums": {"a.txt": ABC}}), tmp_path / "record.json"
    path.write_text(json.dumps(record, indent=2), newline="\r\n")
    assert read_record(path) == record
    data = json.dumps(record).encode()
    for bit in range(8 * len(data)):
        path.write_bytes((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))
        with pytest.raises(Damaged):
            read_record(path)
