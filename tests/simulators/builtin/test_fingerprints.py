import ast
from pathlib import Path

import pytest

from trialfront.simulators import builtin, load_simulator


@pytest.mark.parametrize("name", builtin.BUILTINS)
def test_a_fingerprint_covers_what_the_trial_imports_and_no_other_trial(name):
    parts, root = load_simulator(f"builtin:{name}").parts, Path(builtin.__file__).parents[1]
    own = {f"builtin/{b.module.replace('.', '/')}.py": b.name for b in builtin.BUILTINS.values()}
    assert [own[path] for path in parts if path in own] == [name]
    for path in parts:
        for node in ast.walk(ast.parse((root / path).read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                module = Path(path).parents[: node.level][-1] / node.module.replace(".", "/")
                assert f"{module}.py" in parts or f"{module}.py" not in own
