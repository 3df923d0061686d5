"""How many runs, and how many patients in each."""

import math

from .results import Allocation


def best_patients(k: float, total: float) -> float:
    """The size of run that estimates sigma^2 best from `total` patients (equation 11)."""
    return (total * (1 + k) + k) / (total + 2 * k)


def total_patients(k: float, precision: float) -> float:
    """The patients needed for the variance (equation 12) and for the mean (equation 24)."""
    c2, c1 = precision**2, (precision / 2) ** 2
    root = math.sqrt(c2**2 + 4 * c2 + 16 * c2 * k + 4 + 32 * k + 64 * k**2 + 32 * c2 * k**2)
    for_variance = (c2 + 2 + 8 * k + root) / (2 * c2)
    root = math.sqrt(1 + 4 * k + 4 * k**2 + 4 * c1**2 * k**2)
    return max(for_variance, (1 + 2 * k - 2 * c1 * k + root) / (2 * c1))


def runs_needed(k: float, patients: int, precision: float) -> int:
    """The runs of a given size that reach `precision` (equations 10 and 6)."""
    spread = 1 + k / patients
    for_variance = 1 + 2 * (spread**2 + k**2 / (patients**2 * (patients - 1))) / precision**2
    return math.ceil(max(for_variance, spread / (precision / 2) ** 2))


def allocate(k: float, precision: float) -> Allocation:
    """The best numbers of runs and patients, beside those of equations 6 and 8."""
    total = total_patients(k, precision)
    size = best_patients(k, total)
    runs, patients = math.ceil(total / size), max(math.ceil(size), 2)
    standard_patients = max(math.ceil(10 * k / precision), 1)
    standard_runs = math.ceil((1 + k / standard_patients) / (precision / 2) ** 2)
    return Allocation(
        k=k,
        precision=precision,
        runs=runs,
        patients=patients,
        standard_runs=standard_runs,
        standard_patients=standard_patients,
        saving=standard_runs * standard_patients / (runs * patients),
    )
