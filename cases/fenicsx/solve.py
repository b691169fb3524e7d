"""Heats a plate with FEniCSx on a coarse and a fine mesh, and saves both runs as XDMF.

Usage: python3 solve.py [FOLDER]
"""

import sys
from pathlib import Path

import ufl
from dolfinx import fem, io, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

STEP = 0.01
STEPS = 60


def solve(path: Path, cells: int, softening: float, saved: set[int]) -> None:
    """Backward Euler for u_t = div(k grad u) + f, with u = 0 on the left edge."""
    domain = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
    # FEniCSx 0.7 renamed the function that makes a space.
    space = getattr(fem, "functionspace", fem.FunctionSpace)(domain, ("Lagrange", 1))
    state = fem.Function(space, name="temperature")
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    x, y = ufl.SpatialCoordinate(domain)

    conductivity = 1 - fem.Constant(domain, PETSc.ScalarType(softening)) * y
    source = 400 * ufl.exp(-((x - 0.7) ** 2 + (y - 0.6) ** 2) / 0.02)
    left = fem.locate_dofs_geometrical(space, lambda points: points[0] < 1e-12)
    problem = petsc.LinearProblem(
        (u * v + STEP * conductivity * ufl.dot(ufl.grad(u), ufl.grad(v))) * ufl.dx,
        (state + STEP * source) * v * ufl.dx,
        bcs=[fem.dirichletbc(PETSc.ScalarType(0), left, space)],
        petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
    )

    with io.XDMFFile(domain.comm, str(path), "w") as file:
        file.write_mesh(domain)
        for step in range(STEPS + 1):
            if step > 0:
                state.x.array[:] = problem.solve().x.array
            if step in saved:
                file.write_function(state, step * STEP)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    every_step = set(range(STEPS + 1))
    solve(folder / "coarse.xdmf", 8, 0.0, every_step)
    solve(folder / "fine.xdmf", 48, 0.3, {0, 1, 2, 4, 7, 11, 16, 24, 34, 46, 60})
    # Only to check the correction: a real study would not have this.
    solve(folder / "fine-every-step.xdmf", 48, 0.3, every_step)
