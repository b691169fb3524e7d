"""Time fidelift beside FEniCSx and JAX, check that their answers agree, and print the ratios.

python3 tests/bench/speed.py [solve] [lstm] [predict] [parts] [scale]
"""

import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from harness import BENCHMARKS, CASES, DEBIAN_PYTHON, ROOT, Timed, fidelift, percent, table, timed
from trust import trust as estimate_on_generated_problems

PEERS = ROOT / "tests/bench/peers"
QUADRUPOLE = CASES / "paper/quadrupole.toml"
DEFAULTS = ["upsampler={}", "model={}"]
DEBIAN_PACKAGES = ["python3-dolfinx", "python3-meshio", "libopenblas0-pthread"]


def figure(output: str, name: str) -> float:
    found = re.search(rf"{name} ([-+.e\d]+)", output)
    return float(found[1]) if found else sys.exit(f"the peer printed no {name}: {output}")


def cost(run: Timed) -> list[str]:
    return [f"{run.seconds:.3g}", f"{run.megabytes:.0f}"]


def get_fenicsx() -> None:
    if subprocess.run([DEBIAN_PYTHON, "-c", "import dolfinx, meshio"], capture_output=True).returncode == 0:
        return
    if os.geteuid() != 0 or not shutil.which("apt-get"):
        sys.exit(f"this part needs FEniCSx: sudo apt-get install {' '.join(DEBIAN_PACKAGES)}")
    subprocess.run(["apt-get", "update", "-qq"], check=True, stdout=sys.stderr)
    subprocess.run(["apt-get", "install", "-y", "-qq", *DEBIAN_PACKAGES], check=True, stdout=sys.stderr)


def get_jax() -> Path:
    """The Python of an environment in the user's cache that has JAX."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fidelift/peers"
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run(
            [folder / "bin/pip", "install", "--quiet", "jax", "flax", "optax", "scipy", "meshio"], check=True
        )
        (folder / "ready").touch()
    return folder / "bin/python"


def solve(work: Path) -> None:
    get_fenicsx()
    mesh = work / "quadrupole.msh"
    nodes = fidelift("mesh", QUADRUPOLE, mesh, "--fidelity", "high").report["nodes"]
    case, out = CASES / "quadrupole/case.toml", work / "solve"
    ours = fidelift("solve", case, "--fidelity", "high", "--out", out, sets=[f"high.mesh={mesh}"], repeats=3)
    # One process needs no MPI daemon, and no network.
    alone = {"OMPI_MCA_btl": "self", "OMPI_MCA_ess_singleton_isolated": "1"}
    peer: list[str | Path] = [DEBIAN_PYTHON, PEERS / "fenicsx_quadrupole.py"]
    # A first run on a small mesh lets FEniCSx compile its forms off the clock.
    subprocess.run([*peer, CASES / "quadrupole/coarse.msh"], env=os.environ | alone, capture_output=True, check=True)
    theirs = timed([*peer, mesh], os.environ | alone)
    norm = float((out / "norms.csv").read_text().split(",")[-1])
    if not math.isclose(norm, figure(theirs.output, "final_norm"), rel_tol=1e-7):
        sys.exit(f"the last norms differ: fidelift has {norm}, and FEniCSx says {theirs.output}")
    rows = [["fidelift", *cost(ours), f"{theirs.seconds / ours.seconds:.1f}"], ["FEniCSx", *cost(theirs), "1"]]
    table(f"The quadrupole on {nodes:,} nodes; the last norms agree to 1e-7", ["", "Seconds", "MB", "Speed"], rows)


def lstm(work: Path) -> None:
    python, rows = get_jax(), []
    for name in BENCHMARKS:
        case, out = CASES / name / "case.toml", work / name
        recipe = fidelift("run", case, "--out", out)
        batch = recipe.report["plugins"]["model"]["options"].get("batch")
        flax = timed([python, PEERS / "flax_lstm.py", name, out, *([f"--batch={batch}"] if batch else [])])
        training, error = figure(flax.output, "seconds"), figure(flax.output, "discrepancy_error") / 100
        if recipe.report["model"]["parameters"] != figure(flax.output, "parameters"):
            sys.exit(f"{name}: the networks differ in size: {flax.output}")
        if recipe.report["errors"]["discrepancy"] > 1.25 * error:
            sys.exit(f"{name}: the recipe is less accurate than in Flax: {recipe.report['errors']}, {flax.output}")
        defaults = fidelift("run", case, "--out", out, sets=DEFAULTS, repeats=5)
        rows.append([name, "Flax, training alone", f"{training:.3g}", f"{flax.megabytes:.0f}", "1", percent(error)])
        for label, run in ("the paper's recipe", recipe), ("defaults", defaults):
            rows.append(
                ["", label, *cost(run), f"{training / run.seconds:.1f}", percent(run.report["errors"]["discrepancy"])]
            )
    table("A whole run against training in Flax", ["Case", "", "Seconds", "MB", "Speed", "Error, %"], rows)


def predict(work: Path) -> None:
    case, model, out = CASES / "paper/quadrupole-family.toml", work / "model", work / "out"
    training = fidelift("run", case, "--out", model, sets=["training.score=false"])
    sets = ["parameters.rise=0.07", "parameters.hold=0.06"]
    low, high = (
        fidelift("solve", case, "--fidelity", it, "--out", out, sets=sets, repeats=5) for it in ("low", "high")
    )
    predicted = fidelift("predict", model, "--out", out, sets=sets, repeats=5)
    designs = work / "designs.csv"
    designs.write_text("rise\n" + "".join(f"{0.05 + 0.001 * row}\n" for row in range(50)))
    many = fidelift("predict", model, "--parameters", designs, "--out", work / "many")
    many.seconds /= 50
    runs = {"run, 12 fine runs": training, "solve, low": low, "solve, high": high, "predict": predicted}
    runs["predict, one row of a table of 50"] = many
    table("The paper-size quadrupole family", ["", "Seconds", "MB"], [[name, *cost(run)] for name, run in runs.items()])
    print(
        f"\npredict takes {predicted.seconds / low.seconds:.1f} times the coarse solve, and is "
        f"{high.seconds / predicted.seconds:.0f} times faster than the fine one. "
        f"Training has paid off after {math.ceil(training.seconds / (high.seconds - predicted.seconds))} predictions."
    )
    print(f"The model file has {(model / 'model.fidelift').stat().st_size / 1e6:.0f} MB.")


def parts(work: Path) -> None:
    meshing = fidelift("mesh", QUADRUPOLE, work / "parts.msh", "--fidelity", "high")
    one_step = [*DEFAULTS, "time.steps=1", "high.snapshots=[0, 1]", f"high.mesh={work / 'parts.msh'}"]
    projection = fidelift("run", QUADRUPOLE, "--out", work / "out", sets=one_step).report["seconds"]["projection"]
    rows = [["meshing, and writing the mesh", *cost(meshing)], ["building the projection", f"{projection:.3g}", ""]]
    for label, sets in ("the whole job with defaults", DEFAULTS), ("the whole job with the paper's recipe", []):
        run = fidelift("run", QUADRUPOLE, "--out", work / "out", sets=sets)
        rows.append([f"{label}, to {percent(run.report['errors']['discrepancy'])} %", *cost(run)])
    table("The paper-size quadrupole", ["", "Seconds", "MB"], rows)


def scale(work: Path) -> None:
    def row(label: str, case: Path, sets: list[str]) -> list[str]:
        run = fidelift("run", case, "--out", work / "out", sets=sets)
        report = run.report
        runs = len(report["training"]["runs"]) if report["training"] else 1
        sizes = f"{report['nodes']['low']:,} / {report['nodes']['high']:,}"
        error = percent(report["errors"]["fine"]["corrected"])
        return [label, sizes, f"{report['steps']:,}", str(runs), *cost(run), error]

    family, block = CASES / "cavity/family.toml", CASES / "block/case.toml"
    rows = [
        row("quadrupole", QUADRUPOLE, DEFAULTS),
        row("fine nodes × 10", QUADRUPOLE, [*DEFAULTS, "high.geometry.size=1.83e-4"]),
        row("steps × 10", QUADRUPOLE, [*DEFAULTS, "time.steps=3270", "time.step=1e-4", "high.snapshots={every=40}"]),
        row("coarse nodes × 20", QUADRUPOLE, [*DEFAULTS, "low.geometry.size=0.0022"]),
        row("cavity family", family, []),
        row("runs × 10", family, ["training.count=120"]),
        row("3D heat", block, ["high.geometry.size=0.0005"]),
        row(
            "3D heat, too large to factor",
            block,
            ["high.geometry.size=0.00038", "time.steps=12", "high.snapshots.every=2"],
        ),
    ]
    table("Ten times the size", ["", "Nodes", "Steps", "Runs", "Seconds", "MB", "Fine error, %"], rows)


def trust(_: Path) -> None:
    header, *rows = estimate_on_generated_problems()
    table("The error estimate on generated problems", header, rows)


PARTS: dict[str, Callable[[Path], None]] = {part.__name__: part for part in (solve, lstm, predict, parts, scale, trust)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder))
