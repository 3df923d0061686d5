"""What was typed into a form, and what is wrong with it."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

from starlette.datastructures import FormData, UploadFile

from ....core.errors import InputError
from ....service.errors import ForbiddenError


class _Refused(Exception):
    """The form already holds the reasons."""


@dataclass
class Form:
    """`errors` stand beside their fields; `problems` belong to no one field.

    `places` maps the dotted paths of the document made from the form to the fields they came from.
    `uploads` has every file, where `files` has one for each field.
    """

    typed: dict[str, str] = field(default_factory=dict)
    files: dict[str, UploadFile] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    places: dict[str, str] = field(default_factory=dict)
    uploads: list[tuple[str, UploadFile]] = field(default_factory=list)

    @classmethod
    def sent(cls, data: FormData | Mapping[str, str]) -> Self:
        items = data.multi_items() if isinstance(data, FormData) else data.items()
        uploads = [(name, x) for name, x in items if isinstance(x, UploadFile) and x.filename]
        typed = {name: text for name, text in data.items() if isinstance(text, str)}
        return cls(typed, dict(uploads), uploads=uploads)

    @property
    def refused(self) -> bool:
        return bool(self.errors or self.problems)

    def text(self, name: str) -> str:
        return self.typed.get(name, "").strip()

    def rows(self, table: str) -> list[str]:
        """The prefixes of the rows of `table`, such as 'design.0'."""
        found = (re.match(rf"{re.escape(table)}\.([0-9]{{1,4}})\.", name) for name in self.typed)
        return [f"{table}.{number}" for number in sorted({int(x[1]) for x in found if x})]

    def read(
        self, name: str, parse: Callable[[str], Any] = str, path: str = "", required: bool = False
    ) -> Any:
        """A field's value, which goes to `path` in the document. None if it is empty or wrong."""
        self.places[path or name] = name
        if not (text := self.text(name)):
            if required:
                self.reject(name, "Fill this in.")
            return None
        try:
            return parse(text)
        except InputError as error:
            self.reject(name, error.message)
            return None

    def reject(self, name: str, message: str) -> None:
        self.errors.setdefault(name, _sentence(message))

    def reword(self, change: Callable[[str], str]) -> None:
        """Put every message into other words."""
        self.errors = {name: change(message) for name, message in self.errors.items()}
        self.problems = [change(message) for message in self.problems]

    def check(self) -> None:
        """Leave the `attempt` if anything is wrong so far."""
        if self.refused:
            raise _Refused

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Bad input ends the block, and is kept to be shown with the form."""
        try:
            yield
        except _Refused:
            pass
        except ForbiddenError:
            raise
        except InputError as error:
            for path, message in error.problems:
                if name := self._field_at(path or ""):
                    self.reject(name, message)
                else:
                    named = not path or path in message
                    self.problems.append(_sentence(message) if named else f"{path}: {message}")

    def _field_at(self, path: str) -> str | None:
        path = path.removeprefix("study.")
        while path and path not in self.places:
            path = path.rpartition(".")[0]
        return self.places.get(path)


def _sentence(message: str) -> str:
    """Messages are written to follow a field's name. One that opens with a name keeps its case."""
    openers = r"(should|needs|this|give|say|write|there|the|an?|no|holds|is|name|low|List) "
    return message[0].upper() + message[1:] if re.match(openers, message) else message


def present(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` without those that were left empty."""
    return {name: value for name, value in values.items() if value is not None}
