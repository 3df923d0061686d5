"""The installed packages that a simulator uses."""

import sys
from functools import lru_cache

from ...core.versions import versions
from .python_source import imports_in, parse
from .simulator import Simulator


@lru_cache(maxsize=8)
def python_versions(simulator: Simulator | None) -> dict[str, str]:
    """The versions, in this process, of Trialfront's packages and of any that `simulator` uses."""
    if simulator is None:
        return versions()
    sources = (text for path, text in simulator.files.items() if path.lower().endswith(".py"))
    imported = {name for text in sources for name, dots in imports_in(parse(text)) if not dots}
    packages = {name.partition(".")[0] for name in (*imported, *(simulator.packages or ()))}
    # The entry may be called after the package that it imports, as in statsmodels.py.
    helpers = (path for path in simulator.files if path != simulator.entry)
    own = {path.partition("/")[0].removesuffix(".py") for path in helpers}
    return versions(filter(str.isidentifier, packages - own - sys.stdlib_module_names))
