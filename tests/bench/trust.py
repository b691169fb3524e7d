"""Score the error estimate on generated problems, or refit its factors on others.

    python3 tests/bench/trust.py sample | calibrate

`make bench ONLY=trust` scores all problems. `sample` scores a few, and prints the figures as JSON for a test.
`calibrate` rewrites the factors in the engine's source, which must be built before it and again after it.
"""

import array
import json
import math
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from harness import ROOT, fidelift
from pages import Table
from problems import KINDS, LOADS, problem

CALIBRATED_ON = range(300)
SCORED_ON = range(2000, 2300)
SAMPLE = SCORED_ON[:30]

SOURCE = ROOT / "host/engine/src/learn/trust/calibration.rs"
# The kinds of problem that each of the engine's factors is fitted on.
PLACES = {
    "between_snapshots": LOADS,
    "past_snapshots": ("early snapshots",),
    "new_design": ("ranges", "grid", "line", "twins", "outside"),
    "new_load": ("new load",),
}
# The fit aims at this median of the estimate over the actual error, and at a band that holds these shares: in the
# median of all problems, and in that of the worst kind.
AIMED_RATIO = 2.8
AIMED_BAND = 0.965
AIMED_BAND_OF_A_KIND = 0.9

# The fine shapes are stored in single precision, so a fine error below this is rounding.
ROUNDING = 1e-6
# These warnings come from scoring. A user who never solves finely does not get them, so they do not count.
FROM_SCORING = ("scoring shows", "the correction takes the probe")


@dataclass
class Outcome:
    number: int
    kind: str
    actual: float
    estimated: float
    band: float
    is_warned: bool
    # For some shares of the values, the factor on the spread at which the band would hold that share.
    widenings: dict[float, float]

    @property
    def is_rounding(self) -> bool:
        return self.actual < ROUNDING


def read_array(path: Path) -> Sequence[float]:
    """The values of a NumPy file of format 1 with 64-bit floats."""
    data = path.read_bytes()
    return array.array("d", data[10 + int.from_bytes(data[8:10], "little") :])


def widenings(arrays: Path, steps: int, seen: Iterable[int]) -> dict[float, float]:
    corrected, projected, spread = (read_array(arrays / f"{it}.npy") for it in ("corrected", "projected", "spread"))
    width = len(corrected) // (steps + 1)
    unseen = (range(step * width, (step + 1) * width) for step in sorted(set(range(1, steps + 1)) - set(seen)))
    ratios = sorted(
        abs(corrected[at] - projected[at]) / (1.96 * spread[at]) for state in unseen for at in state if spread[at] > 0
    )
    return {share: ratios[int(share * len(ratios))] if ratios else 0 for share in (AIMED_BAND, AIMED_BAND_OF_A_KIND)}


def solve(number: int) -> Outcome:
    made = problem(number)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "case.toml").write_text(made.toml())
        report = fidelift("run", folder, "--out", folder / "out", "--threads=1").report
        seen = [] if report["training"] else report["snapshots"]
        factors = widenings(folder / "out/arrays", report["steps"], seen)
    fine = report["errors"]["fine"]
    is_warned = any(not warning.startswith(FROM_SCORING) for warning in report["warnings"])
    return Outcome(number, made.kind, fine["corrected"], fine["estimated"], fine["band"], is_warned, factors)


def solve_all(numbers: range) -> list[Outcome]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(solve, numbers))


def figures(outcomes: list[Outcome]) -> dict[str, float]:
    """Errors at rounding level count as covered, and are left out of the medians."""
    real = [it for it in outcomes if not it.is_rounding] or outcomes
    within = [it for it in outcomes if it.is_rounding or it.actual <= it.estimated]
    covered = [it for it in outcomes if it.is_rounding or it.is_warned or it.actual < 3 * it.estimated]
    return {
        "problems": len(outcomes),
        "covered": len(covered) / len(outcomes),
        "ratio": median(it.estimated / it.actual for it in real),
        "band": median(it.band for it in real),
        "alarms": sum(it.is_warned for it in within) / max(len(within), 1),
    }


def as_table(outcomes: list[Outcome]) -> Table:
    def row(label: str, own: list[Outcome]) -> list[str]:
        found = figures(own)
        covered, band, alarms = (f"{100 * found[key]:.1f}" for key in ("covered", "band", "alarms"))
        return [label, str(len(own)), covered, f"{found['ratio']:.1f}", band, alarms]

    header = ["Kind of problem", "Problems", "Covered, %", "Estimate over error", "Band, %", "Needless warnings, %"]
    by_kind = [row(kind, [it for it in outcomes if it.kind == kind]) for kind in KINDS]
    return [header, *by_kind, row("**all**", outcomes)]


def trust() -> Table:
    return as_table(solve_all(SCORED_ON))


def calibrate(outcomes: list[Outcome]) -> None:
    source = SOURCE.read_text()
    for place, kinds in PLACES.items():
        own = [it for it in outcomes if it.kind in kinds and not it.is_rounding]
        of_estimate = AIMED_RATIO / median(it.estimated / it.actual for it in own)
        by_kind = (median(it.widenings[AIMED_BAND_OF_A_KIND] for it in own if it.kind == kind) for kind in kinds)
        of_spread = max(median(it.widenings[AIMED_BAND] for it in own), *by_kind)

        found = re.search(rf"{place}: Factors {{ estimate: ([\d.]+), spread: ([\d.]+) }}", source)
        if not found or not math.isfinite(of_estimate + of_spread):
            sys.exit(f"{SOURCE}: cannot refit the factors of {place}")
        estimate, spread = float(found[1]) * of_estimate, float(found[2]) * of_spread
        refitted = f"{place}: Factors {{ estimate: {estimate:.2f}, spread: {spread:.2f} }}"
        print(refitted)
        source = source.replace(found[0], refitted)
    SOURCE.write_text(source)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["sample"]:
            print(json.dumps(figures(solve_all(SAMPLE))))
        case ["calibrate"]:
            calibrate(solve_all(CALIBRATED_ON))
        case _:
            sys.exit(__doc__)
