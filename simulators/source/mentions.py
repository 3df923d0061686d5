"""The ways in which source code asks for files: by name, by template, and by listing a folder."""

import fnmatch
import glob
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

_NUMBER = r"-?\d+(\.\d+)?"


class Blank(NamedTuple):
    """A part of a name that is filled in as the code runs, by a number or one of `values`.

    If it `is_open`, a caller can fill it in with other text.
    """

    values: frozenset[str] = frozenset()
    is_open: bool = False


@dataclass(frozen=True)
class Template:
    """A name with blanks in it, such as f"arm{k}.csv"."""

    parts: tuple[str | Blank, ...]

    @property
    def outline(self) -> str:
        """The name as a glob pattern, which finds more than it stands for."""
        text = "".join(glob.escape(part) if isinstance(part, str) else "*" for part in self.parts)
        return re.sub(r"\*+", "*", text)

    def stands_for(self, name: str, words: Iterable[str]) -> bool:
        """Whether the blanks can be filled in to give `name`, when callers have only `words`."""
        # pilot_{site}.csv names a family of files, of which a study may choose any. {site}.csv
        # would be every table in the folder.
        stem = self.outline.rpartition("/")[2].rpartition(".")[0]
        is_family = "*" in stem and any(map(str.isalpha, stem))
        pattern = ""
        for part in self.parts:
            if isinstance(part, str):
                pattern += re.escape(part)
                continue
            values = [*part.values, *words] if part.is_open else part.values
            choices = [_NUMBER, *(f"(?i:{re.escape(value)})" for value in values)]
            if part.is_open and is_family:
                # Only whole words, so that p{k}.csv is not patients.csv.
                choices += ["((?<![A-Za-z])|(?![a-z]))[^/]*", "[a-z]"]
            pattern += f"({'|'.join(choices)})"
        return re.fullmatch(pattern, name) is not None


class Listing(NamedTuple):
    """A call that lists a folder.

    `strings` are those that give the folder, and `pattern` is the regular expression that names
    match. `computed` says that the folder comes from code that could not be followed.
    """

    strings: tuple[str, ...]
    pattern: str
    computed: bool
    recursive: bool

    def wants(self, path: Path) -> bool:
        try:
            return re.search(self.pattern, path.name, re.IGNORECASE) is not None
        except re.error:  # R reads "*.R" as if the star were not there
            return self._replace(pattern=self.pattern[1:]).wants(path)


@dataclass
class Mentions:
    """What some source asks to read. `words` are its strings, any of which may be a file's name."""

    words: set[str] = field(default_factory=set)
    templates: set[Template] = field(default_factory=set)
    listings: set[Listing] = field(default_factory=set)

    def update(self, other: "Mentions") -> None:
        self.words |= other.words
        self.templates |= other.templates
        self.listings |= other.listings


def wildcards(strings: Iterable[str]) -> str:
    """The regular expression for the glob patterns among `strings`."""
    names = (text.rpartition("/")[2] for text in strings)
    return "|".join(fnmatch.translate(name) for name in names if "*" in name and name.strip("*"))


def texts_in(value: Any) -> Iterator[str]:
    """The strings among some plain data's values."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in(part)
