"""Whose fault it is when Ray ends a worker for want of memory."""

import re

# A simulator is to blame if it alone took this share of what its machine had in use.
_GREEDY = 0.25


def shortage(report: str) -> str | None:
    """What to tell the user of Ray's `report`, or None if the simulator itself took the memory."""
    node = re.search(r"\(IP: ([^,]+),.*? was ([\d.]+)GB\D+([\d.]+)GB", report)
    if not node:
        return None
    ip, used, limit = node[1], float(node[2]), float(node[3])
    workers = re.findall(r"memory used[= ]([\d.]+)GB", report)
    # R runs beside its worker, and so appears only in the list of the largest processes.
    sessions = re.findall(r"^\d+\s+([\d.]+)\s+\S*/exec/R ", report, re.MULTILINE)
    own = max(map(float, workers + sessions), default=0)
    if own >= _GREEDY * used:
        return None
    return (
        f"The machine at {ip} is short of memory: {used:g} of {limit:g} GB are in use, and the "
        f"simulator took only {own:g}. Free some, use fewer workers, or raise "
        "RAY_memory_usage_threshold (0.95 by default). Work that was saved can be resumed."
    )
