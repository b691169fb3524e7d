"""Makes measurements.csv, which is synthetic: a solve with other parameters, plus noise and gaps.

Usage: python3 measure.py FIDELIFT
"""

import csv
import random
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent


def rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def main(fidelift: str) -> None:
    sensors = rows(HERE / "sensors.csv")
    sets = ["parameters.ageing=0.4", "parameters.draught=300", "low.substeps=4", "low.geometry.size=0.002"]
    sets += ["time.step=0.5", "time.steps=240", *(f"probes.{s['name']}=[{s['x']}, {s['y']}]" for s in sensors)]
    with tempfile.TemporaryDirectory() as folder:
        command = [fidelift, "solve", str(HERE / "case.toml"), "--fidelity=low", f"--out={folder}/out"]
        subprocess.run(command + [f"--set={it}" for it in sets], check=True)
        solved = rows(Path(folder) / "out/probes.csv")

    generator = random.Random(1)
    lines = [",".join(["time", *(sensor["name"] for sensor in sensors)])]
    for row in solved[::3]:
        cells = [row["time"]]
        for sensor in sensors:
            lost = generator.random() < 0.03 or (sensor["name"] == "T6" and 40 < float(row["time"]) < 80)
            cells.append("" if lost else f"{generator.gauss(float(row[sensor['name'] + '.low']), 0.1):.2f}")
        lines.append(",".join(cells))
    (HERE / "measurements.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
