"""Print the lowest version of each dependency that pyproject.toml allows, as pip's constraints."""

import re
import tomllib
from pathlib import Path

root = Path(__file__).parent.parent
project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    name, floor = re.match(r"([\w.-]+)[^;]*?>=([\w.]+)", requirement).groups()
    if name == "torch":
        # Older ones come from PyPI only with gigabytes of CUDA.
        print(re.search(r"^torch==.*", (root / "constraints.txt").read_text(), re.M)[0])
    else:
        print(f"{name}=={floor}")
