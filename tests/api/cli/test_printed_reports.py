"""The Word and Excel reports, as LibreOffice prints them."""

import re
import shutil
import subprocess
from itertools import combinations
from xml.etree import ElementTree

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (shutil.which("soffice") and shutil.which("pdftotext")),
        reason="needs LibreOffice and Poppler",
    ),
]


def printed(path):
    """Each page's size, and its words with their boxes."""
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    convert = ["soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", path.parent]
    subprocess.run([*convert, path], check=True, capture_output=True)
    boxes = subprocess.check_output(["pdftotext", "-bbox", path.with_suffix(".pdf"), "-"])
    return [
        (
            (float(page.get("width")), float(page.get("height"))),
            [(word.text, *map(float, word.attrib.values())) for word in page],
        )
        for page in ElementTree.fromstring(boxes).iterfind(".//{*}page")
    ]


def collide(one, other):
    across = min(one[3], other[3]) - max(one[1], other[1])
    down = min(one[4], other[4]) - max(one[2], other[2])
    return across > 1 and down > 0.4 * (one[4] - one[2])


@pytest.mark.parametrize("ending", ["docx", "xlsx"])
def test_a_report_prints_whole_and_legibly(trialfront, study, tmp_path, ending):
    result = trialfront("optimise study.toml --json").json
    trialfront(f"report last --design 1 --output report.{ending}")
    pages = printed(tmp_path / f"report.{ending}")
    for (width, height), words in pages:
        assert sorted([round(width), round(height)]) == [595, 842]  # A4
        assert len(words) > 2, "a blank page"
        assert all(20 < left < right < width - 20 for _, left, _, right, _ in words)
        assert min(bottom - top for _, _, top, _, bottom in words) > 4.5, "too small to read"
        assert [(a[0], b[0]) for a, b in combinations(words, 2) if collide(a, b)] == []
    text = " ".join(word[0] for _, words in pages for word in words)
    assert "###" not in text  # a number too wide for its column
    assert "Pareto set" in text
    numbers = set(re.findall(r"\d+", text.replace(",", "")))
    assert {str(each["design"]["n"]) for each in result["pareto"]} <= numbers
