"""The identity of a built-in trial, which changes only when its results do.

Editing a trial's source, or adding a parameter whose default gives the old results, keeps its
revision, and so its stored trials. The tests hold each revision to its recorded outputs.
"""

import hashlib
from functools import cache
from pathlib import Path

# For each built-in whose results have been corrected, what each correction was, oldest first.
# Users are shown these words, in brackets, when their earlier trials are set aside.
CORRECTIONS: dict[str, tuple[str, ...]] = {
    "two-arm-counts": ("its default test was liberal in small trials",),
    "repeated-measures": ("its default test was liberal when few completed",),
    "cluster-binary": ("its test against a margin was liberal for a rare outcome",),
    "sequential-counts": (
        "looks spent error by the calendar, and its default test was liberal in small trials",
    ),
    "sequential-survival": (
        "looks at dates spent error by the calendar, and a restricted mean was cut short where "
        "follow-up ended",
    ),
}

# Release 1.0.0 hashed source files. Its trials keep those fingerprints as revision 1, so whatever
# was stored under them is still found.
_FIRST_RELEASE = {
    "two-arm-continuous": "585a4416ffe5d4dfb46d40762a99eea2823291971fa2a5ea1ddf3245ea212a8c",
    "two-arm-binary": "d92c61768c07f4e9eb7745930ae78afb0456e3feb9ccc7bbdfeb439348832fcf",
    "two-arm-survival": "8bd8207345d6e3a2a391f46744d84141acb2f2b7d161582813e2ba4e770e3d79",
    "repeated-measures": "1ae4488876d090bc5aa56d4a644eac8ef327b0cbe23322c751dfc625c7b24ba2",
    "cluster-continuous": "46577dd83bc702cb4abc0067b27a5b0d8a47e8fdd448db018590bf6735c7754c",
    "cluster-binary": "9b72b6951517ebbd0b5dd32ff22d7fc60139c6730d4e30fe331b8107c81e0d43",
    "stepped-wedge": "dbd835c17f2c91e038f610cbb866e1702823b5cdedbe676e01c2938a6a04f95b",
    "group-sequential": "9b776938caa271591828c967e5a84d3026ef1ff9cb4bc6f4b4da0e0b353f401e",
    "multi-arm-multi-stage": "c37dbd44d3c0fa1bee67ba481cee70e88ae0e7cbe5a430fd46b6f74003dd0021",
    "simon-two-stage": "bc45c63d7b70526a40c4512b0424d799ee1eeb42657b317cfde5171399797d0b",
    "pace-binary": "ad9b4af17b0c0d5407f3c1df2e29ed05f7b2bb8f5975d00e02d134f188907fe1",
    "pace-coprimary": "6f72e68048c954bf636976604454aa8862564bf16fd509ab6f3965ba5681f218",
    "pace-pilot": "0f1920f708104315a770fb970c1ff71786b6d9127f89c2bfa22ff50e297dcf1d",
}

# Release 1.0.0 also hashed that source into any function that uses `fit_mixed` or a trial's parts.
# The hash is now a constant, and replaying stored trials shows whether such a function has changed.
FIRST_LIBRARY = bytes.fromhex("09a691bd61ae9e3093351e037387c99cdcd44e7666e31beee50da3842b6eddb7")


def revision(name: str) -> int:
    """The present revision of a built-in trial."""
    return 1 + len(CORRECTIONS.get(name, ()))


def builtin_parts(name: str) -> dict[str, str]:
    """What identifies a built-in trial, in place of the hashes of its files."""
    return {"revision": str(revision(name))}


def released_fingerprint(name: str, parts: dict[str, str]) -> str | None:
    """The fingerprint that release 1.0.0 gave this revision of a built-in, if it had it."""
    return _FIRST_RELEASE.get(name) if parts == {"revision": "1"} else None


def corrections_since(name: str, parts: dict[str, str]) -> list[str]:
    """What has been corrected in a built-in since it had `parts`."""
    return list(CORRECTIONS.get(name, ())[int(parts.get("revision", 1)) - 1 :])


@cache
def library() -> str:
    """A hash of the source that simulates trials. While it stands, no result can have changed."""
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    # A job's R also loads these two files of the R package.
    lent = [package.parent / "api" / "r" / "R" / name for name in ("mixed.R", "pilot.R")]
    for path in sorted(package.rglob("*.py")) + sorted(package.rglob("*.R")) + lent:
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
