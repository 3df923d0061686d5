"""MkDocs hooks: the pages of the site that are not files under docs/, and a check of the result."""

import re
from collections.abc import Iterator
from html import escape
from importlib import import_module
from pathlib import Path

import typer
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

from trialfront.api.cli.frame.app import build_app

ROOT = Path(__file__).parent.parent
TOP_LEVEL = {
    "README.md": "index.md",
    "CHANGELOG.md": "CHANGELOG.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
}
REMOTE = re.compile(r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)')


def on_files(files, config):
    pages = {
        page: (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        for name, page in TOP_LEVEL.items()
    }
    pages["reference/commands.md"] = "\n".join(commands_page())
    for package in re.findall(r"reference/([\w.]+)\.md", str(config.nav)):
        if package != "commands":
            pages[f"reference/{package}.md"] = package_page(f"trialfront.{package}")
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown, page, **_):
    """A link to a file of the repository cannot work on the site, so it becomes its path."""

    def as_path(link):
        target = (ROOT / "docs" / page.file.src_uri).parent.joinpath(link[2]).resolve()
        if target.is_relative_to(ROOT / "docs") or not target.exists():
            return link[0]
        path = target.relative_to(ROOT.resolve()).as_posix()
        return f"`{path}`" if link[1] == path else f"{link[1]} (`{path}`)"

    return re.sub(r"\[([^]]+)\]\((\.\./[^)#]+)\)", as_path, markdown)


def on_post_page(output, page, **_):
    if remote := REMOTE.findall(output):
        raise PluginError(f"{page.file.src_uri} has to work offline, but loads {remote[0]}.")


def package_page(name: str) -> str:
    """Functions first, since they are where a reader starts."""
    module = import_module(name)
    names = sorted(module.__all__, key=lambda each: (each[0].isupper(), each))
    entries = (f"::: {name}.{each}" for each in names)
    return "\n\n".join([f"# {name}", module.__doc__.partition("\n")[0], *entries])


def commands_page() -> Iterator[str]:
    yield "# Commands\n"
    yield "What `--help` says of each. [The command line](../command-line.md) explains their use.\n"
    for name, command in commands("trialfront", typer.main.get_command(build_app())):
        context = typer.Context(command, info_name=name)
        yield f"## {name}\n"
        yield f"```text\n{name} {' '.join(command.collect_usage_pieces(context))}\n```\n"
        for text in (command.help or "").split("\n\n"):
            is_verbatim = text.startswith("\b")
            yield f"```text{text[1:]}\n```\n" if is_verbatim else f"{as_text(text)}\n"
        records = (each.get_help_record(context) for each in command.params)
        rows = [record for record in records if record]
        if rows:
            yield "| argument or option | meaning |\n|---|---|"
        for usage, meaning in rows:
            yield f"| `{usage}` | {as_text(' '.join(meaning.split()))} |"
        yield ""


def commands(name, command):
    if not hasattr(command, "commands"):
        yield name, command
    for word, child in sorted(getattr(command, "commands", {}).items()):
        if not child.hidden:
            yield from commands(f"{name} {word}", child)


def as_text(text: str) -> str:
    """Help is plain text, in which * and [ ] are not markup."""
    return re.sub(r"([*_|\[\]])", r"\\\1", escape(text, quote=False))
