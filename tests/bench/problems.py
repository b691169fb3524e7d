"""A seeded generator of small problems, on which the error estimate is calibrated and scored.

A problem is a manifest as nested dictionaries. Its number decides everything, so two sets of numbers share no problem.
"""

import itertools
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

Table = dict[str, Any]
Ranges = dict[str, tuple[float, float]]
Design = dict[str, float]

PHYSICS = ("heat", "eddy-current", "wave")
LOADS = ("smooth", "periodic", "switching")


@dataclass
class Problem:
    number: int
    kind: str
    physics: str
    is_nonlinear: bool
    manifest: Table

    def toml(self) -> str:
        return "".join(f"{key} = {inline(value)}\n" for key, value in self.manifest.items())


def inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return json.dumps(value)


def log_uniform(random: Random, low: float, high: float) -> float:
    return round(math.exp(random.uniform(math.log(low), math.log(high))), 4)


def load_formula(random: Random, load: str) -> str:
    """A signal of about the size `gain`, whose time scale is in proportion to `pace`. A run lasts until t = 1."""
    if load == "smooth":
        length = log_uniform(random, 0.1, 0.5)
        shapes = ["min(t / T, 1)", "1 - exp(-t / T)", "exp(-((t - 0.4) / T)^2)", "(t / T) * exp(1 - t / T)"]
    elif load == "periodic":
        length = log_uniform(random, 0.12, 0.6)
        shapes = ["sin(2 * pi * t / T)", "1 - cos(2 * pi * t / T)", "sin(2 * pi * t / T) + 0.4 * sin(15 * t / T)"]
    else:
        length = log_uniform(random, 0.12, 0.5)
        duty = round(random.uniform(0.25, 0.7), 2)
        shapes = [f"mod(t, T) < {duty} * T", "clamp(20 * sin(2 * pi * t / T), -1, 1)", "mod(t, T) / T"]
    return "gain * (" + random.choice(shapes).replace("T", f"({length} * pace)") + ")"


def geometry(random: Random) -> tuple[Table, float]:
    """A body with an insert, and the coarse cell size. The boundaries `near` and `far` are its two ends."""
    start = round(random.uniform(0.2, 0.5), 2)
    sides = {"near": "left", "far": "right"}
    if random.random() < 0.25:
        shapes: Table = {"body": {"interval": [0, 1], "sides": sides}, "insert": {"interval": [start, start + 0.25]}}
        return {"shapes": shapes}, random.uniform(0.05, 0.12)
    height = round(random.uniform(0.5, 0.8), 2)
    insert: Table = {"rectangle": [[start, 0], [start + 0.25, height / 2]]}
    if random.random() < 0.5:
        insert = {"disk": {"centre": [start + 0.12, height / 2], "radius": 0.15}}
    shapes = {"body": {"rectangle": [[0, 0], [1, height]], "sides": sides}, "insert": insert}
    return {"shapes": shapes}, random.uniform(0.12, 0.18)


def heat(random: Random, is_nonlinear: bool) -> tuple[Table, Table]:
    """The shared physics, and what the fine model has in its place."""
    start = random.choice([0, 20, 293])
    body = f"{log_uniform(random, 0.2, 2)} * material"
    far = {"value": start} if random.random() < 0.5 else {"convection": log_uniform(random, 1, 8), "ambient": start}
    physics: Table = {
        "plugin": "heat",
        "conductivity": {"body": body, "insert": log_uniform(random, 0.1, 8)},
        "initial": start,
        "boundaries": [{"on": "far", **far}],
    }
    drive = random.choice(["flux", "value", "source"])
    if drive == "source":
        physics["source"] = {"insert": "20 * load", "default": 0}
    else:
        physics["boundaries"].append({"on": "near", drive: "2 * load" if drive == "flux" else f"{start} + load"})

    strength = log_uniform(random, 0.05, 0.5)
    if not is_nonlinear:
        return physics, {"conductivity": {"body": f"{body} * (1 + {strength} * {random.choice(['x', '1'])})"}}
    rise = f"(u - {start})"
    laws: list[Table] = [
        {"conductivity": {"body": f"{body} * (1 + {strength} * {rise}^2)"}},
        {"conductivity": {"body": f"{body} * exp({strength} * {rise})"}},
        {"capacity": f"1 + {3 * strength:.3f} * exp(-(2 * {rise} - 1)^2)"},
    ]
    return physics, random.choice(laws)


def eddy_current(random: Random, is_nonlinear: bool) -> tuple[Table, Table]:
    body = f"{log_uniform(random, 0.2, 2)} * material"
    physics: Table = {
        "plugin": "eddy-current",
        "conductivity": {"body": 1, "insert": random.choice([0, 0.1, 3])},
        "reluctivity": {"body": body, "insert": log_uniform(random, 1, 10)},
        "current_density": {"insert": "15 * load", "default": 0},
        "boundaries": [{"on": random.choice(["far", ["near", "far"]]), "value": 0}],
    }
    strength = log_uniform(random, 0.03, 0.3)
    if is_nonlinear:
        return physics, {"reluctivity": {"body": f"{body} * (1 + {strength} * b^2 / (1 + 0.1 * b^2))"}}
    return physics, {"conductivity": {"body": round(1 + strength, 3)}}


def wave(random: Random, is_nonlinear: bool) -> tuple[Table, Table]:
    body = f"{log_uniform(random, 1.5, 4)} * sqrt(material)"
    physics: Table = {
        "plugin": "wave",
        "speed": {"body": body, "insert": log_uniform(random, 1.5, 4)},
        "damping": log_uniform(random, 0.5, 6),
        "source": {"insert": "100 * load", "default": 0},
        "boundaries": [{"on": "far", **random.choice([{"value": 0}, {"absorbing": True}])}],
        "scheme": random.choice(["euler", "newmark"]),
    }
    strength = log_uniform(random, 0.01, 0.1)
    if is_nonlinear:
        return physics, {"source": {"default": f"-{100 * strength:.2f} * u^3"}}
    return physics, {"speed": {"body": f"{body} * (1 + {strength} * x)"}}


def one_run(random: Random, manifest: Table, kind: str) -> None:
    steps = manifest["time"]["steps"]
    if kind == "early snapshots":
        last = round(random.uniform(0.3, 0.7) * steps)
        manifest["high"]["snapshots"] = list(range(0, last + 1, random.choice([1, 2, 3])))
    elif random.random() < 0.25:
        manifest["high"]["snapshots"] = {"plan": random.randint(10, 25)}
    else:
        manifest["high"]["snapshots"] = {"every": random.randint(2, max(4, steps // 10))}


def within(random: Random, ranges: Ranges) -> Design:
    return {name: random.uniform(*ends) for name, ends in ranges.items()}


def grid(random: Random, ranges: Ranges) -> list[Design]:
    counts = random.choice([(3, 3), (4, 3), (4, 2)] if len(ranges) == 2 else [(3, 2, 2), (2, 2, 2)])
    axes = [
        [low + (high - low) * level / (count - 1) for level in range(count)]
        for (low, high), count in zip(ranges.values(), counts, strict=True)
    ]
    return [dict(zip(ranges, values, strict=True)) for values in itertools.product(*axes)]


def line(random: Random, ranges: Ranges) -> list[Design]:
    count = random.randint(5, 9)
    return [
        {name: low + (high - low) * at / (count - 1) for name, (low, high) in ranges.items()} for at in range(count)
    ]


def twins(random: Random, ranges: Ranges) -> list[Design]:
    nearness = log_uniform(random, 0.002, 0.02)
    designs = []
    for _ in range(random.randint(5, 7)):
        first = within(random, ranges)
        designs += [first, {name: value * (1 + nearness * random.uniform(-1, 1)) for name, value in first.items()}]
    return designs


LISTED: dict[str, Callable[[Random, Ranges], list[Design]]] = {"grid": grid, "line": line, "twins": twins}


def family(random: Random, manifest: Table, kind: str) -> None:
    names = random.sample(["gain", "material", "pace"], random.randint(2 if kind in ("grid", "line") else 1, 3))
    widths = {name: log_uniform(random, 1.15, 1.4 if name == "pace" else 2) for name in names}
    ranges = {name: (1 / width, width) for name, width in widths.items()}
    target = within(random, ranges)
    if kind == "outside":
        low, high = ranges[names[0]]
        beyond = log_uniform(random, 0.05, 0.6)
        target[names[0]] = high + beyond * (high - low) if random.random() < 0.6 else low * (low / high) ** beyond
    manifest["parameters"].update(target)
    manifest["high"]["snapshots"] = {"every": random.randint(1, 5)}
    if kind in LISTED:
        manifest["training"] = {"runs": [{"parameters": design} for design in LISTED[kind](random, ranges)]}
    else:
        listed = {name: list(ends) for name, ends in ranges.items()}
        manifest["training"] = {"count": random.randint(6, 14), "ranges": listed, "seed": random.randrange(1000)}


def random_curve(random: Random, end: float, levels: tuple[float, float], ramp: float) -> list[list[float]]:
    """Random levels, each held for a random time and reached over the time `ramp`."""
    points = [[0.0, 0.0]]
    while points[-1][0] < end:
        time = points[-1][0] + ramp
        level = round(random.uniform(*levels), 3)
        points += [[round(time, 4), level], [round(time + log_uniform(random, 0.03, 0.3), 4), level]]
    return points


def new_load(random: Random, manifest: Table) -> None:
    """Trains on random load histories, and corrects another that may last several times as long."""
    steps = manifest["time"]["steps"]
    levels = (random.choice([-1.5, 0.0]), 1.5)
    ramp = log_uniform(random, 0.01, 0.15)
    length = random.choice([1, 1, 2, 4])
    runs = [
        {"curves": {"drive": random_curve(random, 1, levels, ramp)}, "time": {"steps": steps}}
        for _ in range(random.randint(4, 8))
    ]
    manifest["parameters"]["load"] = "gain * drive(t)"
    manifest["curves"] = {"drive": random_curve(random, length, levels, ramp)}
    manifest["time"]["steps"] = length * steps
    manifest["high"]["snapshots"] = {"every": random.randint(1, 3)}
    manifest["training"] = {"runs": runs}


ONE_RUN = (*LOADS, "early snapshots")
KINDS = (*ONE_RUN, "ranges", *LISTED, "outside", "new load")


def problem(number: int) -> Problem:
    """Consecutive numbers go through all kinds, and then through all physics."""
    random = Random(number)
    kind = KINDS[number % len(KINDS)]
    name = PHYSICS[number // len(KINDS) % len(PHYSICS)]
    is_nonlinear = random.random() < 0.5
    physics, fine_physics = {"heat": heat, "eddy-current": eddy_current, "wave": wave}[name](random, is_nonlinear)
    shapes, size = geometry(random)
    steps = random.choice([60, 80, 120] if kind in ONE_RUN else [40, 60])
    load = load_formula(random, kind if kind in LOADS else random.choice(LOADS))
    manifest: Table = {
        "parameters": {"gain": 1, "material": 1, "pace": 1, "load": load},
        "time": {"step": 1 / steps, "steps": steps},
        "geometry": shapes,
        "physics": physics,
        "low": {"geometry": {"size": round(size, 3)}},
        "high": {"geometry": {"size": round(size / random.uniform(2.2, 3.2), 4)}, "physics": fine_physics},
        "probes": {"peak": {"take": "max"}},
        "output": {"fields": False, "lift": False},
    }
    if kind in ONE_RUN:
        one_run(random, manifest, kind)
    elif kind == "new load":
        new_load(random, manifest)
    else:
        family(random, manifest, kind)
    return Problem(number, kind, name, is_nonlinear, manifest)
