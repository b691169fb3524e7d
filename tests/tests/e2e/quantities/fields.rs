//! `output.quantities`, the cells and the regions, as the output folder holds them.

use fidelift_tests::outside::succeed;
use fidelift_tests::{Sandbox, deviation};

use super::{SOLVE, assert_near, with_case};
use crate::files::python_with;

/// A quadrilateral of 2 × 1 in the region `metal`, and a triangle in `7`. Both lie in `all`. The third node is unused.
const MESH: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n\
    $PhysicalNames\n2\n2 1 \"all\"\n2 2 \"metal\"\n$EndPhysicalNames\n\
    $Nodes\n6\n1 0 0 0\n2 2 0 0\n3 9 9 0\n4 2 1 0\n5 0 1 0\n6 3 0 0\n$EndNodes\n\
    $Elements\n4\n1 3 2 1 1 1 2 4 5\n2 3 2 2 1 1 2 4 5\n3 2 2 1 1 2 6 4\n4 2 2 7 1 2 6 4\n$EndElements\n";

/// Nothing conducts, so u = x y + t at the nodes.
const CASE: &str = "
time = { step = 0.5, steps = 2 }
low.mesh = 'mesh.msh'
physics = { plugin = 'heat', capacity = { metal = 3, 7 = 5 }, source = { metal = 3, 7 = 5 }, conductivity = 0, initial = 'x * y' }
output.quantities = ['gradient', 'energy']
";

fn solved() -> Sandbox {
    let sandbox = with_case(CASE);
    sandbox.write("mesh.msh", MESH);
    sandbox.succeed(&SOLVE, &[]);
    sandbox
}

/// An array's header, and the bytes after it.
fn split_array(sandbox: &Sandbox, name: &str) -> (String, Vec<u8>) {
    let mut bytes = std::fs::read(sandbox.path(&format!("out/arrays/{name}.npy"))).unwrap();
    let data = bytes.split_off(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    (String::from_utf8_lossy(&bytes).into_owned(), data)
}

#[test]
fn the_arrays_of_quantities_match_the_cells() {
    let sandbox = solved();
    let (header, data) = split_array(&sandbox, "cells");
    assert!(header.contains("'<i8'") && header.contains("(3,3,)"), "{header}");
    assert!(
        split_array(&sandbox, "gradient").0.contains("(3,3,3,)")
            && split_array(&sandbox, "energy").0.contains("(3,3,)")
    );
    assert!(deviation(&sandbox.array("out/arrays/energy.npy"), &[0.0, 0.0, 0.0, 1.5, 1.5, 2.5, 3.0, 3.0, 5.0]) < 1e-14);

    let indices: Vec<usize> = data.as_chunks().0.iter().map(|bytes| i64::from_le_bytes(*bytes) as usize).collect();
    let [nodes, state, gradients] =
        ["nodes", "state", "gradient"].map(|name| sandbox.array(&format!("out/arrays/{name}.npy")));
    for (cell, gradient) in indices.chunks(3).zip(gradients.chunks(3)) {
        for &node in &cell[1..] {
            let rise: f64 =
                (0..2).map(|axis| gradient[axis] * (nodes[2 * node + axis] - nodes[2 * cell[0] + axis])).sum();
            assert!((rise - (state[node] - state[cell[0]])).abs() < 1e-14, "{cell:?}");
        }
    }
}

#[test]
fn vtk_reads_the_quantities_and_the_regions_on_the_users_own_cells() {
    const SCRIPT: &str = "
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
reader = vtkXMLUnstructuredGridReader()
reader.SetFileName('out/fields/000002.vtu')
reader.Update()
grid = reader.GetOutput()
fields, data = grid.GetFieldData(), grid.GetCellData()
names = {fields.GetArray(i).GetValue(0): fields.GetArrayName(i) for i in range(fields.GetNumberOfArrays())}
for cell in range(grid.GetNumberOfCells()):
    number = data.GetArray('region').GetValue(cell)
    values = data.GetArray('gradient').GetTuple(cell) + data.GetArray('energy').GetTuple(cell)
    print(grid.GetCellType(cell), number, names[number], *(round(value, 9) + 0 for value in values))
";
    let Some(python) = python_with("vtkmodules") else { return };
    let printed = succeed(solved().command(python).args(["-c", SCRIPT]));
    assert_eq!(printed, "9 2 region:metal 0.5 1.0 0.0 3.0\n5 7 region:7 0.0 2.0 0.0 5.0\n");
}

#[test]
fn a_last_step_that_is_written_alone_still_has_its_past() {
    let sandbox = with_case(
        "time = { step = 0.001, steps = 2000 }
        geometry = { size = 1e-4, shapes.slab.interval = [0, 1] }
        physics = { plugin = 'eddy-current', conductivity = 2, reluctivity = 1, current_density = '4 * t', scheme = 'bdf2' }
        output = { quantities = ['b', 'eddy_current'], fields = false }",
    );
    sandbox.succeed(&SOLVE, &[]);
    let currents = sandbox.array("out/arrays/eddy_current.npy");
    assert_eq!(currents.len(), 10_000);
    // The eddy currents cancel the source. A first-order difference would be off by 2.5e-4.
    assert_near("the eddy current", currents[5000], -8.0, 1e-8);
}
