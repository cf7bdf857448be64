"""64-bit keys of identifiers, so that a hundred million can be compared in little memory."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Keys = NDArray[np.uint64]
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(9)], np.uint64)
_BLOCK = 50_000  # texts whose working arrays fit the cache
_ODD = np.uint64(0x9E3779B97F4A7C15)


def text_keys(texts: pa.Array, seeds: Keys | None = None) -> Keys:
    """Hash each text, together with its seed if there are `seeds`: its bank's number, say."""
    keys = np.zeros(len(texts), np.uint64) if seeds is None else seeds.copy()
    for at in range(0, len(texts), _BLOCK):
        keys[at : at + _BLOCK] = _block_keys(texts[at : at + _BLOCK], keys[at : at + _BLOCK])
    return keys


def _block_keys(texts: pa.Array, seeds: Keys) -> Keys:
    """Hash a block of texts, eight bytes of every text at a time."""
    # Reading Arrow's buffers saves 9% of `qis weigh` on 2 million loans, against pandas' hashing.
    _, bounds, content = texts.buffers()
    offsets = np.frombuffer(bounds, np.int32, len(texts) + 1, 4 * texts.offset)
    characters = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]]
    padded = np.concatenate([characters, np.zeros(8, np.uint8)])
    words = np.ndarray(len(characters), "<u8", padded, strides=(1,))  # one starts at every byte
    start, left = (offsets[:-1] - offsets[0]).astype(np.intp), np.diff(offsets)
    keys = _mix_bits(left.astype(np.uint64) + seeds)
    rows: slice | NDArray[np.intp] = slice(None)
    while len(left):
        if not (more := left > 0).all():
            rows, start, left = np.arange(len(keys))[rows][more], start[more], left[more]
        keys[rows] = _mix_bits(keys[rows] ^ (words[start] & _MASKS.take(left, mode="clip")))
        start, left = start + 8, left - 8
    return keys


def positions(keys: Keys, ordered: Keys) -> NDArray[np.intp]:
    """Where each key stands among some sorted ones; -1 if it does not."""
    if not len(ordered):
        return np.full(len(keys), -1)
    found = np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)
    return np.where(ordered[found] == keys, found, -1)


def first_with_key(keys: Keys) -> NDArray[np.intp]:
    """For each key, the position of the first key that equals it in all but the leading bits.

    Those bits make room for the position, so that plain numbers can be sorted, which is faster than
    a hash table or argsort. The caller must confirm each match.
    """
    bits = np.uint64(len(keys).bit_length())
    ordered = np.sort(keys << bits | np.arange(len(keys), dtype=np.uint64))
    rest, position = ordered >> bits, (ordered & ~(~np.uint64(0) << bits)).astype(np.intp)
    begins = np.ones(len(keys), np.bool_)
    begins[1:] = rest[1:] != rest[:-1]
    first = np.empty(len(keys), np.intp)
    first[position] = position[begins][np.cumsum(begins) - 1]
    return first


def _mix_bits(keys: Keys) -> Keys:
    """Scramble each key's bits in place, and return the keys."""
    for _ in range(2):
        keys *= _ODD
        keys ^= keys >> np.uint64(32)
    return keys
