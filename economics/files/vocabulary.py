"""The words by which people label columns and rows."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from ..decision.names import RUN, key, words
from .layout import Role

COST = {"cost", "costs", "c", "tc", "cout", "couts", "kosten", "coste", "costes", "costo", "costi"}
QALY = {"qaly", "qalys", "qale", "avac", "tq"}
EFFECT = QALY | {
    *("e", "eff", "effs", "effect", "effects", "effectiveness", "effet", "effets", "efecto"),
    *("effekt", "effekte", "ly", "lys", "lyg", "daly", "dalys", "utility", "utilities", "q"),
}
HEALTH_BENEFIT = {"nhb", "nhbs", "inhb"}
NET_BENEFIT = HEALTH_BENEFIT | {"nb", "nmb", "nmbs", "inb", "inmb", "benefit", "benefits"}
MEASURES = {"cost": COST, "effect": EFFECT, "net benefit": NET_BENEFIT}
LIFE_YEARS = {"ly", "lys", "lyg"}
DALY = {"daly", "dalys"}
TOTAL = {"total", "totals", "tot", "tc", "tq"}
THRESHOLD = {"wtp", "threshold", "lambda", "λ", "k", "willingnesstopay"}
INCREMENTAL = {"inc", "incr", "incremental", "increment", "diff", "difference", "delta", "δ"}
UTILITY = {"utility", "utilities"}
UNDISCOUNTED = {"undiscounted"}
FILLER = {
    *("total", "tot", "net", "monetary", "discounted", "undiscounted"),
    *("gbp", "eur", "usd", "averted"),
}
STRATEGY = {
    stem + ending
    for stem in ("strategy", "arm", "treatment", "intervention", "comparator", "option")
    for ending in ("", "id", "name", "names")
}
SUBGROUP = {"grp", "grpid", "group", "subgroup"}
CATEGORY = {"category", "costcategory", "costtype", "component"}
DISCOUNT = {"dr", "discount", "discountrate"}
COHORT = {"nindiv", "cohortsize"}
# Words that tell inputs from outputs, among columns that come one to a strategy.
INPUT = {
    *("p", "pr", "prob", "probability", "rate", "risk", "rr", "hr", "or", "lor", "ratio", "hazard"),
    *("c", "cost", "price", "unit", "dose", "u", "utility", "disutility", "e", "eff", "efficacy"),
    *("d", "dist", "mu", "beta", "log", "shape", "scale", "sensitivity", "specificity"),
}
OUTPUT = LIFE_YEARS | {
    *("life", "alive", "deaths", "events", "cases", "admissions", "hospitalisations", "tracker"),
    *("averted", "avoided", "lifetime", "outcome", "output", "total"),
}
SHEETS: dict[Role, set[str]] = {
    "costs": COST,
    "effects": EFFECT,
    "net_benefits": NET_BENEFIT,
    "parameters": {"parameter", "parameters", "param", "params", "pars", "input", "inputs", "mat"},
}

SCALE = re.compile(
    r"[£$€] ?(['’,]?000s?|[km]|mn|bn)\b|\(['’]?000s?\)|\b(thousands|millions?)\b|\bk[£$€]", re.I
)
_SUMMARY = re.compile(
    r"\b(means?|averages?|avg|totals?|sum|median|s\.?d|s\.?e|std|stdev|standard (dev\w*|error)"
    r"|var|variance|min|max|minimum|maximum|lower|upper|[lu]?cr?i|[lu]cl|\w*centile|quantile|count"
    r"|deterministic|live (values?|row|results?)|base ?case|point estimate|expected"
    r"|moyenne|mittelwert|summe|gesamt|media|promedio|gemiddelde)\b",
    re.IGNORECASE,
)
_RESULT = re.compile(
    r"\b(icers?|icur|i?nmbs?|i?nb|i?nhbs?|evpi|net (monetary |health )?benefits?|opportunity loss"
    r"|regret|cost effective|cost per (qaly|ly|life year))\b"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|\W+|units?|gbp|eur|usd|pounds|euros|dollars|qalys?|lys?|years?|months?|weeks?"
    r"|days?|proportion|probability|rate|ratio|count|percent|number",
    re.IGNORECASE,
)
_BRACKETED_CURRENCY = re.compile(r"[(\[]\s*([£$€]|GBP|EUR|USD)\s*[)\]]|[ _][£$€]$", re.I)
# Words, numbers, and the humps of camelCase; QALYs is one word.
_PIECE = re.compile(
    r"(?i:[qd]alys?)|LYs|N[MH]Bs|iN[MH]?B|[A-Z]+(?![^\W\dA-Z_])|[^\W\d_][^\W\dA-Z_]*|\d+"
)


def is_summary(label: str) -> bool:
    """Whether a row with this label sums up the runs."""
    return len(label) < 60 and bool(_SUMMARY.search(label))


def names_result(header: str) -> bool:
    """Whether the name alone shows that a column is worked out from the outcomes."""
    return bool(_RESULT.search(" ".join(words_in(header))))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text) or SCALE.fullmatch(text))


def names_runs(name: str) -> bool:
    """Whether a column of this name would hold run numbers."""
    return key(name) in RUN or not re.search(r"[^\W\d_]|[<>≤≥=%+]", name)


@lru_cache(50_000)
def pieces(name: str) -> list[tuple[str, int, int]]:
    """Each word of `name` in plain lower case, with where it starts and ends."""
    name = unicodedata.normalize("NFC", name)
    return [("".join(words(found[0])), *found.span()) for found in _PIECE.finditer(name)]


def words_in(name: str) -> list[str]:
    return [word for word, _, _ in pieces(name)]


def mentions(name: str, vocabulary: set[str]) -> bool:
    return not vocabulary.isdisjoint(words_in(name))


def has_word(name: str, word: str) -> bool:
    """Whether `name` holds `word`, even run into another, as dcosts holds cost."""
    return mentions(name, {word}) or (len(word) > 3 and word.removesuffix("s") in key(name))


class Name(NamedTuple):
    """Chemo_Cost has the `subject` Chemo, and the `pattern` *cost."""

    subject: str
    pattern: str

    @property
    def word(self) -> str:
        return self.pattern.strip("*")

    @property
    def shape(self) -> str:
        return self.pattern.replace(self.word, "_")


def split_role(name: str, role: set[str]) -> Name | None:
    """The parts of `name`, if it has a word of `role`."""
    name = unicodedata.normalize("NFC", name)
    name = _BRACKETED_CURRENCY.sub("", name)
    parts = pieces(name)
    marks = [part for part in parts if part[0] in role]
    if not marks:
        return None
    # In "Vitamin E effect" and "Low cost drug cost", the longest and last is the role. In c_SoC it
    # is the letter that opens the name.
    mark = max(marks, key=lambda x: (len(x[0]) > 2, len(x[0]) > 2 or not x[1], x[1]))
    # A filler counts only beside the role, so that "Total knee replacement cost" keeps its name.
    place = parts.index(mark)
    start, end = mark[1:]
    extra = QALY | {"health"} if role is NET_BENEFIT else set()
    for step in (-1, 1):
        index = place + step
        while 0 <= index < len(parts) and parts[index][0] in FILLER | (QALY & role) | extra:
            if step == 1 and parts[index][0] in ("total", "net") and index + 1 < len(parts):
                break
            start, end = min(start, parts[index][1]), max(end, parts[index][2])
            index += step
    # A sign that touches the name is part of it, as in HER2-, -10% and $50.
    before = re.sub(r"(?:(?<!\w)-|-$|(?<!\d)[£$€]|[ _.:(\[/])+$", "", name[:start])
    after = re.sub(r"^(?:^-|[-£$€](?!\d)|[ _.:)\]/])+", "", name[end:])
    if re.fullmatch(r"[(\[].*[)\]]", after.strip()) and not before:
        after = after.strip()[1:-1]
    pattern = f"{'*' if before else ''}{key(name[start:end])}{'*' if after.strip() else ''}"
    return Name(f"{before} {after}".strip(), pattern)
