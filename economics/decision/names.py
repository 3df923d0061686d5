"""Matching names that people spell in several ways."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from ...core.errors import InputError, suggest

# The keys of headers over run numbers.
RUN = {
    *("", "x", "unnamed0", "id", "index", "no", "nr", "row", "rowname", "rownames", "i", "n"),
    *(
        stem + ending
        for stem in ("iteration", "iter", "sim", "simulation", "run", "sample", "draw", "replicate")
        for ending in ("", "s", "id", "no", "number", "num")
    ),
    *("psa", "psarun", "psaiteration", "nsim", "trial", "rep"),
}


def words(name: str) -> list[str]:
    """The words and numbers in `name`, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", name)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"\d+|[^\W\d_]+|\+", plain.casefold())


def key(name: str) -> str:
    """What is left of `name` when case, accents, spaces and punctuation are ignored."""
    # x1.1 and x11 are different names, so a gap between digits is kept.
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(words(name))) or name


def signed(name: str) -> list[str]:
    """As `words`, with the signs that tell Age <50 from Age >50, and HER2- from HER2."""
    parts = re.split(r"([<>≤≥=%±*&/'−]|(?<!\w)-(?=\d)|(?<=\w)-(?!\w))", name)
    return [word for n, part in enumerate(parts) for word in ([part] if n % 2 else words(part))]


def spelling(*lists: Sequence[str]) -> Callable[[str], str]:
    """The loosest way to match names that keeps apart the different ones in each of `lists`."""
    for way in (key, lambda name: " ".join(signed(name)), str.casefold):
        if all(len(set(map(way, names))) == len(set(names)) for names in lists):
            return way
    return str


def find(name: str, options: Sequence[str], what: str) -> int:
    """The position in `options` of `name`, however it is spelt. `what` names the thing sought."""
    for same in (str.strip, str.casefold, key, signed):
        found = [index for index, option in enumerate(options) if same(option) == same(name)]
        if len(found) == 1:
            return found[0]
        if found and (same is not key or signed(name) not in map(signed, options)):
            rivals = " or ".join(f"'{options[index]}'" for index in found)
            raise InputError(f"The {what} '{name}' could be {rivals}. Give each its own name.")
    raise InputError(f"There is no {what} '{name}'. {suggest(name, options)}")


def distinctive(names: Sequence[str]) -> list[str]:
    """Each name without the words that all of them have."""
    split = words if spelling(names) is key else signed
    shared = set.intersection(*(set(split(name)) for name in names))
    return [" ".join(word for word in split(name) if word not in shared) for name in names]


def misplaced(names: Sequence[str], others: Sequence[str]) -> bool:
    """Whether one of `names` is plainly one of `others`, but not the one in its own position."""

    same = spelling(names, others)
    split = words if same is key else signed

    def likeness(a: str, b: str) -> int:
        fewer, more = sorted((set(split(a)), set(split(b))), key=len)
        return 2 if same(a) == same(b) else fewer <= more and not all(map(str.isdigit, fewer))

    return any(
        likeness(name, other) > likeness(name, own)
        for name, own in zip(names, others, strict=False)
        for other in others
    )


def strategy_order(given: Sequence[str], own: Sequence[str]) -> list[int]:
    """Which column each `given` name is for: by the columns' `own` names, or else by position."""
    if len(given) != len(own):
        raise InputError(f"{len(given)} strategies are named, but the sample has {len(own)}.")
    for names, others in ((given, own), (given, distinctive(own))):
        wanted, known = (list(map(spelling(names, others), each)) for each in (names, others))
        if sorted(wanted) == sorted(known) and len(set(known)) == len(known):
            return [known.index(name) for name in wanted]
    if misplaced(given, own):
        raise InputError(
            f"The strategies are named {list(given)}, but the columns are of {list(own)}. Give "
            "the names in the columns' order, or spell them all as the columns do."
        )
    return list(range(len(own)))


def quoted(names: Sequence[str], most: int = 40) -> str:
    """'a', 'b' and 3 more."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more
