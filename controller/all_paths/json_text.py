"""Lists as JSON, written by a kernel: Python would be slower than the search, under the GIL."""

import json
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..paths.runtime.arrays import NONE, Ints, Records
from ..paths.runtime.jit import inlined, workspace_kernel
from ..paths.segments import PathTable, Segment

_Bytes = NDArray[np.uint8]


def _fixed_words() -> tuple[str, ...]:
    """The text around the values. A segment's is cut out of what `Segment.to_dict` gives."""
    (node, to, delay, cost, end), (adjacency, *_) = (
        re.split('"@"|-1', json.dumps(Segment("@", "@", -1, -1, link).to_dict()))
        for link in (None, 0)
    )
    path, segments = ', {"destination": ', ', "segments": ['
    return path, delay, cost, segments, node, adjacency, to, end + ", ", end + "]}"


# Words are these, and then each router's name.
_FIXED = _fixed_words()
_PATH, _DELAY, _COST, _SEGMENTS, _NODE, _ADJACENCY, _TO, _NEXT, _END, _NAMES = range(10)
_MOST_DIGITS = 19


class PathWriter:
    def __init__(self, names: Sequence[str]) -> None:
        words = [*_FIXED, *map(json.dumps, names)]
        self._letters = np.frombuffer("".join(words).encode(), np.uint8)
        self._first_letter = np.cumsum([0, *map(len, words)])
        self._most_per_hop = sum(map(len, _FIXED)) + 3 * max(map(len, words)) + 5 * _MOST_DIGITS

    def text(self, table: PathTable) -> bytes:
        """Each list's object, after a comma and a space."""
        text = np.empty(self._most_per_hop * len(table.hops), np.uint8)
        return text[: _write(text, self._letters, self._first_letter, *table)].tobytes()


@inlined
def _word(text: _Bytes, end: int, words: tuple[_Bytes, Ints], word: int) -> int:
    letters, first_letter = words
    for letter in range(first_letter[word], first_letter[word + 1]):
        text[np.uint64(end)] = letters[np.uint64(letter)]
        end += 1
    return end


@inlined
def _number(text: _Bytes, end: int, number: int) -> int:
    stop, rest = end + 1, number // 10
    while rest:
        stop, rest = stop + 1, rest // 10
    for place in range(stop - 1, end - 1, -1):
        text[place], number = ord("0") + number % 10, number // 10
    return stop


@inlined
def _weights(text: _Bytes, end: int, words: tuple[_Bytes, Ints], delay: int, cost: int) -> int:
    end = _number(text, _word(text, end, words, _DELAY), delay)
    return _number(text, _word(text, end, words, _COST), cost)


@workspace_kernel
def _write(
    text: _Bytes, letters: _Bytes, first_letter: Ints, first_hop: Ints, hops: Records
) -> int:
    words, end = (letters, first_letter), 0
    for path in range(len(first_hop) - 1):
        own = hops[first_hop[path] : first_hop[path + 1]]
        delay = cost = 0
        for hop in own:
            delay, cost = delay + hop.delay, cost + hop.cost
        end = _word(text, _word(text, end, words, _PATH), words, _NAMES + own[-1].end)
        end = _word(text, _weights(text, end, words, delay, cost), words, _SEGMENTS)
        for position, hop in enumerate(own):
            kind = _NODE if hop.link == NONE else _ADJACENCY
            for word in (kind, _NAMES + hop.start, _TO + 0, _NAMES + hop.end):
                end = _word(text, end, words, word)
            end = _weights(text, end, words, hop.delay, hop.cost)
            end = _word(text, end, words, _END if position == len(own) - 1 else _NEXT)
    return end
