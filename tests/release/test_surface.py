"""A program written against a release keeps working: nothing pinned may go."""

from pathlib import Path
from runpy import run_path

surface = run_path(str(Path(__file__).with_name("surface.py")))


def test_everything_released_is_still_there():
    pinned = surface["pinned"]()
    assert len(pinned) > 1000
    assert sorted(pinned - surface["facts"](surface["always"])) == []


def test_everything_that_the_manual_shows_is_pinned():
    """Showing a name promises it, so that takes a deliberate run of surface.py."""
    assert sorted(surface["facts"]() - surface["pinned"]()) == []
