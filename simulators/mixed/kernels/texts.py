"""Number the labels in a column of text."""

import numpy as np
from numpy import uintp
from numpy.typing import NDArray

from .compiler import Indices, entry, inlined

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _same(letters: Indices, one: int, other: int, length: int) -> bool:
    differences = np.uint32(0)
    for k in range(length):
        differences = np.uint32(differences | (letters[uintp(one + k)] ^ letters[uintp(other + k)]))
    return not differences


@entry
def number_texts(letters: Indices, width: int, codes: NDArray[np.intp]) -> Indices:
    """Fill in `codes`, numbering texts as they first appear, and return each number's first row.

    Each text has `width` letters or, if that is 0, ends with a zero.
    """
    n, slots = len(codes), 16
    while slots < 2 * n:
        slots *= 2
    table, first = np.zeros(slots, np.uint32), np.zeros(n, np.uint32)
    starts = np.zeros(n + 1, np.int64)
    count = start = length = 0
    for i in range(n):
        start += length
        starts[i] = start
        # Rows tend to come a group at a time, and then need no hashing.
        if i and start + length <= len(letters) and _same(letters, start, start - length, length):
            codes[i] = codes[i - 1]
            continue
        length, code, is_open = 0, np.uint64(0), True
        while is_open:
            letter = letters[uintp(start + length)]
            code, length = code * np.uint64(129) + letter, length + 1
            is_open = length < width if width else letter != 0
        slot = np.int64((code * _MIXER) >> np.uint64(32)) & (slots - 1)
        while table[slot] and not _same(letters, start, starts[first[table[slot] - 1]], length):
            slot = (slot + 1) & (slots - 1)
        if not table[slot]:
            first[count] = i
            count += 1
            table[slot] = count
        codes[i] = table[slot] - 1
    return first[:count]
