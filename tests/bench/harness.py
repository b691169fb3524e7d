"""Running a program with a clock and a memory gauge, and printing tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "cases"
BENCHMARKS = ("heat-sink", "quadrupole", "cavity")
# The Python that Debian's FEniCSx is installed for.
DEBIAN_PYTHON = "/usr/bin/python3"


@dataclass
class Timed:
    """A whole process: wall time, peak resident memory and standard output."""

    seconds: float
    megabytes: float
    output: str

    @property
    def report(self) -> Any:
        return json.loads(self.output)


def timed(command: Sequence[str | Path], env: dict[str, str] | None = None) -> Timed:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            sys.exit(f"failed with status {process.returncode}: {' '.join(map(str, command))}")
        output.seek(0)
        return Timed(seconds, usage.ru_maxrss / 1024, output.read())


def fidelift(*arguments: str | Path, sets: Sequence[str] = (), repeats: int = 1) -> Timed:
    """The median run of `repeats`. It uses a cache only where the arguments name one."""
    command: list[str | Path] = [ROOT / "target/release/fidelift", *arguments, "--json", "--quiet"]
    command += [f"--set={assignment}" for assignment in sets]
    command += [] if "--cache" in arguments else ["--no-cache"]
    return sorted((timed(command) for _ in range(repeats)), key=lambda run: run.seconds)[repeats // 2]


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.3g}"


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n## {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |", flush=True)
