//! What `fidelift check` says of probes and quantities, and which fidelity's physics they use.

use fidelift_tests::{Sandbox, columns};

use super::{Curves, assert_near, with_case};

/// Heat runs through a wall from 100 to 0. Only the fine mesh has the region `core`.
const WALL: &str = r#"time = { step = 1, steps = 4 }
geometry = { size = 0.5, shapes.wall.rectangle = [[0, 0], [2, 1]] }

[physics]
plugin = "heat"
capacity = 0
conductivity = 3
boundaries = [{ on = "left", value = "25 * t" }, { on = "right", value = 0 }]

[high]
geometry.size = 0.25
geometry.shapes.core.rectangle = [[0.5, 0.25], [1, 0.75]]
physics.conductivity = 4
snapshots = { every = 1 }

[probes]
out = { boundary = "right", of = "flux", take = "integral", unit = "W/m" }
"#;

fn check(sandbox: &Sandbox, set: &str) -> String {
    sandbox.fail(2, &["check", "case.toml"], &[set])
}

#[test]
fn check_finds_each_mistake() {
    let misspelt = with_case(&WALL.replace("\"flux\"", "\"flix\"")).fail(2, &["check", "case.toml"], &[]);
    let sandbox = with_case(WALL);
    let others = [
        "probes.out.component=3",
        "probes.store={ of = 'energy', component = 1 }",
        "probes.spot={ at = [1, 0.5], take = 'integral' }",
        "probes.part={ region = 'walls', of = 'flux' }",
        "probes.out.units='W'",
        "output.quantities=['flux', 'gradiant']",
        "output.quantities=['flux', 'flux']",
    ];
    insta::assert_snapshot!(misspelt + &others.map(|set| check(&sandbox, set)).concat());
}

#[test]
fn each_fidelity_uses_its_own_coefficients_and_a_probe_needs_only_one_mesh() {
    let sandbox = with_case(WALL);
    sandbox.succeed(&["run", "case.toml", "--out=out"], &["probes.core={ region = 'core', of = 'flux' }"]);
    let probes = columns(&sandbox.read("out/probes.csv"));
    assert_near("the coarse flow", probes["out.low"][4].unwrap(), 150.0, 1e-12);
    assert_near("the fine flow", probes["out.high"][4].unwrap(), 200.0, 1e-12);
    assert_near("the flux in the core", probes["core.high"][4].unwrap(), 200.0, 1e-12);
    assert_eq!(probes["core.low"][4], None);
}

/// The files are those that fidelift writes, so their regions come back by name.
#[test]
fn result_files_take_their_quantities_from_the_physics_table() {
    let sandbox = with_case(WALL);
    sandbox.succeed(&["solve", "case.toml", "--fidelity=high", "--out=solved"], &[]);
    sandbox.write(
        "case.toml",
        "low.results = 'solved/fields.pvd'\nhigh.results = 'solved/fields.pvd'\n\
         probes.core = { region = 'core', of = 'flux', take = 'integral' }\n",
    );
    let error = sandbox.fail(2, &["check", "case.toml"], &[]);
    assert_eq!(error, sandbox.fail(2, &["solve", "case.toml", "--fidelity=low"], &[]));
    insta::assert_snapshot!(error);

    let physics = "physics={ plugin = 'heat', conductivity = { core = 7, wall = 1 } }";
    sandbox.succeed(&["check", "case.toml"], &[physics]);
    sandbox.succeed(&["check", "case.toml"], &[&format!("high.{physics}")]);
    Curves::in_sandbox(&sandbox, &[physics]).assert_ends_at("core", 7.0 * 50.0 * 0.25, 1e-12);
    let error = check(&sandbox, &physics.replace("core", "cord"));
    assert!(error.contains("no region \"cord\""), "{error}");
}
