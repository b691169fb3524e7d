"""The published training recipe on its authors' stack (JAX, Flax), on one benchmark's data.

    pip install jax flax optax scipy meshio
    python flax_lstm.py heat-sink|quadrupole|cavity FOLDER [--batch WINDOWS] [--no-upsampling]

FOLDER is the output of `fidelift run` on that benchmark, which gives the coarse run and the discrepancy.
"""

import argparse
import json
import time
from functools import partial
from pathlib import Path
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import meshio
import numpy as np
import optax
import scipy.sparse as sp
from scipy.interpolate import make_interp_spline

RECIPES = {
    "heat-sink": (2, 1 / 25, [(500, 1e-3, 0), (500, 1e-4, 1)]),
    "quadrupole": (2, 1 / 25, [(500, 1e-3, 0), (500, 1e-4, 1)]),
    "cavity": (3, 1 / 100, [(1000, 1e-3, 0), (1000, 5e-4, 0), (500, 1e-4, 1)]),
}
cli = argparse.ArgumentParser()
cli.add_argument("case", choices=RECIPES)
cli.add_argument("folder", type=Path)
cli.add_argument("--batch", type=int)
cli.add_argument("--seed", type=int, default=0)
cli.add_argument("--no-upsampling", action="store_true")
args = cli.parse_args()
window, alpha, stages = RECIPES[args.case]
low = np.load(args.folder / "arrays/low.npy")
delta = np.load(args.folder / "arrays/projected.npy") - low
at = np.array(json.loads((args.folder / "report.json").read_text())["snapshots"])
mesh = meshio.read(Path(__file__).parents[3] / "cases" / args.case / "coarse.msh", "gmsh")
cells = mesh.cells_dict["triangle"]
areas = np.abs(np.linalg.det(mesh.points[cells[:, 1:], :2] - mesh.points[cells[:, :1], :2])) / 2
entries = areas[:, None] * (1 + np.eye(3)).ravel() / 12
gram = sp.coo_matrix((entries.ravel(), (np.repeat(cells, 3, 1).ravel(), np.tile(cells, 3).ravel()))).tocsr()
steps, n = low.shape
rows = np.minimum(np.arange(-(-steps // window) * window), steps - 1).reshape(-1, window)
known = np.isin(rows, at)

centred, scale = low - low.mean(0), np.sqrt(np.mean(delta[at] ** 2))
inputs = jnp.float32(centred / centred.std())[rows]
targets = jnp.float32(make_interp_spline(at, delta[at], 1)(np.arange(steps)) / scale)[rows]
unit_gram = jnp.float32(gram.toarray() / gram.sum())


class Network(nn.Module):
    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        carry, hidden = (jnp.zeros_like(x[:, 0]),) * 2, []
        for k in range(window):
            carry, h = nn.OptimizedLSTMCell(n, activation_fn=nn.relu)(carry, x[:, k])
            hidden.append(h)
        return nn.Dense(n)(jnp.stack(hidden, 1))


def loss(weights: Any, key: jax.Array, batch: jax.Array, reweight: int) -> jax.Array:
    truth, y = jnp.asarray(known)[batch], targets[batch]
    y += jnp.where(truth[..., None], 0, alpha * jnp.abs(y) * jax.random.normal(key, y.shape))
    error = Network().apply(weights, inputs[batch]) - y
    beta = 1 + jax.lax.stop_gradient(jnp.sqrt(jnp.sum(error @ unit_gram * error, -1))) if reweight else 1
    return jnp.sum(jnp.where(truth, beta, 1 - args.no_upsampling) * jnp.sqrt(jnp.sum(error**2, -1) + 1e-12)) / n


@partial(jax.jit, static_argnums=5, donate_argnums=(0, 1))
def update(weights: Any, moments: Any, key: jax.Array, batch: jax.Array, rate: float, reweight: int) -> Any:
    change, moments = optax.scale_by_adam().update(jax.grad(loss)(weights, key, batch, reweight), moments)
    return jax.tree.map(lambda w, c: w - rate * c, weights, change), moments


def norms(states: np.ndarray) -> np.ndarray:
    return np.sqrt(np.sum(states * (gram @ states.T).T, 1))


start, key, order = time.perf_counter(), jax.random.key(args.seed), np.random.default_rng(args.seed)
weights = Network().init(key, inputs)
moments, count, size = optax.scale_by_adam().init(weights), 0, args.batch or len(rows)
for epochs, rate, reweight in stages:
    for _ in range(epochs):
        for batch in order.permutation(len(rows))[: len(rows) // size * size].reshape(-1, size):
            count += 1
            weights, moments = update(weights, moments, jax.random.fold_in(key, count), batch, rate, reweight)
learned = np.asarray(Network().apply(weights, inputs)).reshape(-1, n)[:steps] * scale
print(
    f"parameters {sum(w.size for w in jax.tree.leaves(weights))}  "
    f"discrepancy_error {100 * norms(learned - delta).sum() / norms(delta).sum():.3f}%  "
    f"seconds {time.perf_counter() - start:.1f}"
)
