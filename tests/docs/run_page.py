"""Run the examples on one page of the manual, in order, in the working folder.

A block with a title is saved under that name. Other Python blocks share one namespace, as in a
notebook, and shell blocks must succeed. A block that follows `<!-- not run -->` is passed over.
"""

import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(
    r'^(?P<skip><!-- not run -->\n+)?```(?P<language>\w*)(?: title="(?P<title>[^"]+)")?\n'
    r"(?P<code>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)


def run_page(page, namespace):
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        code, line = block["code"], text.count("\n", 0, block.start("code"))
        if block["skip"]:
            continue
        print(f"{page.name}:{line}", flush=True)
        if block["title"]:
            Path(block["title"]).parent.mkdir(parents=True, exist_ok=True)
            Path(block["title"]).write_text(code, encoding="utf-8")
        elif block["language"] == "python":
            exec(compile("\n" * line + code, f"<{page.name}>", "exec"), namespace)
        elif block["language"] == "sh":
            subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True)


if __name__ == "__main__":
    run_page(Path(sys.argv[1]), {"__name__": "__main__"})
