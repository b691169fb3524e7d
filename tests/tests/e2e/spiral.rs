//! The spiral wave of Conti et al., a published benchmark that is given as another solver's files.

use fidelift_tests::outside::succeed;
use fidelift_tests::{FineMesh, Sandbox, assert_below, case, documented};

use crate::accuracy::is_near;
use crate::files::python_with;

/// The states to t = 40, where training ends, and to t = 80.
const SPANS: [(&str, usize, f64); 2] = [("To t = 40", 201, 0.6), ("To t = 80", 401, 20.0)];

/// The relative error of each state of a test design, in percent.
fn errors_of(sandbox: &Sandbox, mu: &str) -> Vec<f64> {
    let design = [&format!("parameters.mu={mu}"), &format!("low.results=test-{mu}-low.xdmf")];
    sandbox.succeed(&["predict", "out", "--out=new"], &design.map(String::as_str));
    let high = sandbox.solve_finely("case.toml", &[&format!("high.results=test-{mu}-high.xdmf")]);
    let lifted = sandbox.lifted("new");
    let mesh = FineMesh::read(sandbox, "new");
    let zero = vec![0.0; mesh.nodes.len()];
    let error = |(state, high)| 100.0 * mesh.distance(state, high) / mesh.distance(high, &zero);
    mesh.states(&lifted).zip(mesh.states(&high)).map(error).collect()
}

#[test]
fn the_spiral_meets_its_targets() {
    let Some(python) = python_with("meshio") else { return };
    let sandbox = Sandbox::default();
    succeed(sandbox.command(python).arg(case("spiral/generate.py")).arg("."));
    sandbox.succeed(&["run", "case.toml", "--out=out"], &["training.score=false", "output.fields=false"]);
    let designs = ["0.875", "1.375"].map(|mu| errors_of(&sandbox, mu));
    for (span, states, target) in SPANS {
        let mean = designs.iter().flat_map(|errors| &errors[..states]).sum::<f64>() / (2 * states) as f64;
        assert_below(span, mean, target);
        assert!(is_near(mean, documented("accuracy.md", "The spiral", span, "Corrected")), "{span}: {mean}");
    }
}
