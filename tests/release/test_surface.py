"""A program written against a release keeps working: nothing pinned may go."""

from pathlib import Path
from runpy import run_path

surface = run_path(str(Path(__file__).with_name("surface.py")))


def test_everything_released_is_still_there():
    pinned = surface["pinned"]()
    assert len(pinned) > 1000
    assert sorted(pinned - surface["facts"](surface["always"])) == []


def test_everything_in_the_reference_is_pinned():
    """A new name, option or route is a promise, so it takes a deliberate run of surface.py."""
    assert sorted(surface["facts"](lambda owner, field: False) - surface["pinned"]()) == []
