"""What costs and effects are counted in, for labels and sentences."""

import re
from typing import Annotated

from pydantic import StringConstraints

from ...core.estimate import Estimate, supported_digits
from ...core.models import Record

UnitName = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=40)]


class Units(Record):
    """A `currency` such as £ or CHF, and a name for the `effect` such as QALYs, if known."""

    currency: UnitName | None = None
    effect: UnitName | None = None

    @property
    def ratio(self) -> str | None:
        """The unit of a threshold or an ICER: '£ per QALY'."""
        return (
            f"{self.currency or ''} {self._per}".strip() if self.currency or self.effect else None
        )

    @property
    def _per(self) -> str:
        return "per " + re.sub(r"(?<=\w[^s\W])s\b", "", self.effect or "unit of effect", count=1)

    def money(self, amount: float | Estimate) -> str:
        """'£20,000', '-£5 (-£9 to £2)' or 'CHF 300'."""
        if not isinstance(amount, Estimate):
            whole = abs(amount) >= 1000 or amount == round(amount)
            return self._priced(f"{amount:z,.0f}" if whole else f"{amount:z,.4g}")
        if amount.low == amount.high:
            return self._priced(str(amount))
        ends = (amount.estimate, amount.low, amount.high)
        written = (self._priced(f"{end:,.{supported_digits(amount)}f}") for end in ends)
        return "{} ({} to {})".format(*written)

    def rate(self, amount: float | Estimate) -> str:
        """A threshold or an ICER: '£20,000 per QALY'."""
        return self.money(amount) + (f" {self._per}" if self.ratio else "")

    def _priced(self, digits: str) -> str:
        symbol = self.currency or ""
        sign = "-" if digits.startswith("-") else ""
        gap = " " if symbol[-1:].isalpha() else ""
        return f"{sign}{symbol}{gap}{digits.removeprefix('-')}"
