"""Time FEniCSx on the quadrupole's high-fidelity run, at its best: factor once, no reassembly.

apt-get install python3-dolfinx python3-meshio libopenblas0-pthread
python3 fenicsx_quadrupole.py MESH.msh [cholmod|mumps]     (with Debian's own python3)
"""

import sys
import time

import meshio
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

NU0, DT, STEPS = 1 / (4e-7 * np.pi), 1e-3, 327


def current(t: float) -> float:
    return 1e4 * np.interp(t, [0, 0.02, 0.05, 0.11], [0, 0.2, 0.2, 1]) * np.exp(-max(t - 0.17, 0) / 0.03)


start = time.perf_counter()
raw = meshio.read(sys.argv[1], "gmsh")
element = ufl.Mesh(ufl.VectorElement("Lagrange", "triangle", 1))
domain = mesh.create_mesh(MPI.COMM_SELF, raw.cells_dict["triangle"].astype(np.int64), raw.points[:, :2], element)
tags = raw.cell_data_dict["gmsh:physical"]["triangle"][domain.topology.original_cell_index]


def by_region(default: float, **values: float) -> fem.Function:
    field = fem.Function(fem.FunctionSpace(domain, ("DG", 0)))
    field.x.array[:] = default
    for name, value in values.items():
        field.x.array[tags == raw.field_data[name][0]] = value
    return field


space = fem.FunctionSpace(domain, ("Lagrange", 1))
u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
domain.topology.create_connectivity(1, 2)
outer = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(domain.topology))
inertia = by_region(1, yoke=1.04e7) * u * v * ufl.dx
curl = by_region(NU0, yoke=2e-3 * NU0) * ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx
system = fem.petsc.assemble_matrix(fem.form(inertia + DT * curl), [fem.dirichletbc(0.0, outer, space)])
mass = fem.petsc.assemble_matrix(fem.form(inertia))
coils = fem.petsc.assemble_vector(fem.form(by_region(0, coil_plus=1, coil_minus=-1) / (4 * 0.024 * 0.044) * v * ufl.dx))
system.assemble()
mass.assemble()
assembled = time.perf_counter()

solver = PETSc.KSP().create(MPI.COMM_SELF)
solver.setOperators(system)
solver.setType("preonly")
solver.getPC().setType("cholesky")
solver.getPC().setFactorSolverType(sys.argv[2] if len(sys.argv) > 2 else "cholmod")
solver.setUp()
factored = time.perf_counter()

state, rhs = fem.Function(space), coils.copy()
for step in range(1, STEPS + 1):
    mass.mult(state.vector, rhs)
    rhs.axpy(DT * current(step * DT), coils)
    rhs.array[outer] = 0
    solver.solve(rhs, state.vector)
end = time.perf_counter()
norm = np.sqrt(fem.assemble_scalar(fem.form(state**2 * ufl.dx)))
print(
    f"nodes {len(raw.points)}  read+assemble {assembled - start:.2f}  factor {factored - assembled:.2f}  "
    f"steps {end - factored:.2f}  final_norm {norm:.9g}  seconds {end - start:.2f}"
)
