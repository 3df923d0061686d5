"""What an R file reads, as far as its text shows."""

import re
from collections.abc import Iterator

from .mentions import Blank, Listing, Mentions, Template, wildcards

# A comment, or a string in either kind of quote.
_TOKEN = re.compile(r"""#[^\n]*|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'""", re.DOTALL)
# As in paste0(getwd(), "/R"), where the path only looks absolute.
_OWN_FOLDER = re.compile(r"""(?:getwd|here)\(\)\s*,\s*(["'])/""")
# The functions that find files by looking in a folder.
_LISTING = re.compile(
    r"(?<![\w.$])(list\.files|list\.dirs|dir|Sys\.glob|dir_(ls|map|walk)|source_?[Dd]ir(ectory)?"
    r"|sourceDirectory|tar_source)\s*\("
)
# The functions whose strings are written to or shown, and those that only build a path.
_WRITERS = re.compile(
    r"write([._]\w+|Lines|Bin)?|fwrite|save(RDS|\.image)?|dput|cat|sink|pdf|png|ggsave|unlink"
    r"|dir\.create|file\.remove|print|message|warning|stop"
)
_PATH_MAKERS = ("file.path", "paste", "paste0", "sprintf", "here")
_NAME = r"[A-Za-z.][\w.]*"


def r_mentions(source: str) -> Mentions:
    """The files that `source` asks for."""
    strings: list[str] = []

    def numbered(token: re.Match[str]) -> str:
        strings.append((token[1] or token[2] or "").replace("\\\\", "\\"))
        return "" if token[0].startswith("#") else f'"{len(strings) - 1}"'

    code = _TOKEN.sub(numbered, _OWN_FOLDER.sub(r"\1./", source))
    found = Mentions(listings=set(_listings(code, strings)))
    for text in {strings[number] for number in _read(code)}:
        parts = re.split(r"(%\d*[ds])", text)
        if text.lower() == ".r":  # paste0(name, ".R")
            found.templates.add(Template((Blank(is_open=True), text)))
        elif len(parts) > 1:
            blanks = (Blank(is_open=x[-1] == "s") if n % 2 else x for n, x in enumerate(parts))
            found.templates.add(Template(tuple(blanks)))
        found.words.add(text)
    for head, tail in re.findall(r'paste0\(\s*"(\d+)"\s*,[^"]+,\s*"(\d+)"\s*\)', code):
        if strings[int(tail)].lower() == ".r":
            found.templates.add(
                Template((strings[int(head)], Blank(is_open=True), strings[int(tail)]))
            )
    return found


def _read(code: str) -> Iterator[int]:
    """The number of each string but those that are only written to, shown, or used as an index."""
    calls: list[str] = []
    for token in re.finditer(rf'"(\d+)"|({_NAME})\s*\(|[][()]', code):
        if token[1]:
            user = next((name for name in reversed(calls) if name not in _PATH_MAKERS), "")
            if calls[-1:] != ["["] and not _WRITERS.fullmatch(user):
                yield int(token[1])
        elif token[0] in ")]":
            del calls[-1:]
        else:
            calls.append(token[2] or token[0])


def _listings(code: str, strings: list[str]) -> Iterator[Listing]:
    def texts_of(part: str) -> list[str]:
        return [strings[int(number)] for number in re.findall(r'"(\d+)"', part)]

    for call in _LISTING.finditer(code):
        depth, end = 1, call.end()
        while depth and end < len(code):
            depth, end = depth + (code[end] == "(") - (code[end] == ")"), end + 1
        inside = code[call.end() : end - 1]
        given = re.search(r'pattern\s*=\s*"(\d+)"|^[^,(]*,\s*"(\d+)"', inside)
        pattern = strings[int(given[1] or given[2])] if given else ""
        texts = [text for text in texts_of(inside) if text != pattern]
        folder = inside
        if variable := re.match(rf"\s*(?:path\s*=\s*)?({_NAME})\s*(,|$)", inside):
            assigned = rf"(?<![\w.$]){re.escape(variable[1])}\s*(?:<-|=(?!=))\s*"
            values = re.findall(rf"{assigned}({_NAME}\([^\n;]*|\"\d+\")", code)
            folder = " ".join(values) or inside
            texts += texts_of(" ".join(values))
        if re.search(r"\b(tempdir|system\.file|Sys\.getenv)\(", folder) and "." not in texts:
            continue
        if call[1] == "Sys.glob":
            pattern = wildcards(texts)
        elif "source" in call[1]:
            pattern = pattern or r"\.r$"
        elif "[:" in pattern:  # Python has no POSIX classes
            pattern = ""
        computed = not re.match(r'\s*($|"|(path\s*=\s*)"|pattern\b|getwd\(\)\s*(,|$))', folder)
        is_flat = call[1] in ("list.files", "dir", "Sys.glob", "dir_ls", "dir_map", "dir_walk")
        recursive = not is_flat or bool(re.search(r"recurs\w*\s*=\s*[^F\s]", inside))
        yield Listing(tuple(texts), pattern, computed, recursive)
