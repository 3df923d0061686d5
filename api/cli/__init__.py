"""The command line. Every module here with a function `register(app)` adds its commands.

All of them are imported for `--help`, so each reaches the rest of Trialfront through `lazy`.
Modules whose names start with an underscore are not searched, and import normally.
"""

from .frame.app import main

__all__ = ["main"]
