"""Reproduce the paper's three tables on the problems at its sizes, beside its own figures."""

import tempfile
from pathlib import Path

from harness import BENCHMARKS, CASES, fidelift, percent, table

# In percent: the coarse model's error, and the discrepancy error without and with upsampling.
PUBLISHED = {"heat-sink": (2.73, 8.19, 0.270), "quadrupole": (39.85, 8.19, 1.538), "cavity": (27.53, 14.8, 0.200)}


def reproduce(name: str, work: Path) -> None:
    def errors(*sets: str) -> dict[str, float]:
        run = fidelift("run", CASES / f"paper/{name}.toml", "--out", work / "out", "--cache", work / "cache", sets=sets)
        return dict(run.report["errors"])

    recipe, ablated, defaults = errors(), errors("upsampler.plugin=none"), errors("upsampler={}", "model={}")
    coarse, without, with_upsampling = (f"{figure:g}" for figure in PUBLISHED[name])
    rows = [
        ["The coarse model", coarse, percent(recipe["low"])],
        ["Discrepancy, LSTM without upsampling", without, percent(ablated["discrepancy"])],
        ["Discrepancy, LSTM with upsampling", with_upsampling, percent(recipe["discrepancy"])],
        ["Discrepancy, linear interpolation", "", percent(recipe["interpolation"])],
        ["Discrepancy, fidelift's defaults", "", percent(defaults["discrepancy"])],
    ]
    table(name, ["Error, %", "The paper", "Here"], rows)


if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            reproduce(benchmark, Path(folder))
