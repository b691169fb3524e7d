//! Quantities of plugins that are built outside the workspace.

use fidelift_tests::outside::Crate;
use fidelift_tests::{columns, root};

use super::{assert_near, with_case};

/// u = exp(−x) solves 2 u′ − u″ + 3 u = 0.
const CHANNEL: &str = "
time = { step = 1e9, steps = 1 }
geometry = { size = 0.01, shapes.channel.interval = [0, 1] }
[physics]
plugin = 'advection'
diffusivity = 1
velocity = [2]
decay = 3
boundaries = [{ on = ['left', 'right'], value = 'exp(-x)' }]
[probes]
diffusive = { boundary = 'right', of = 'diffusive', take = 'integral' }
carried = { boundary = 'left', of = 'carried', take = 'integral' }
decay = { of = 'decay', take = 'integral' }
";

#[test]
fn the_example_declares_its_own_quantities() {
    let sandbox = with_case(CHANNEL);
    Crate::read(&root().join("docs/examples/advection")).library(&sandbox.path("plugins"));
    sandbox.succeed(&["solve", "case.toml", "--fidelity=low", "--plugins=plugins", "--out=out"], &[]);
    let probes = columns(&sandbox.read("out/probes.csv"));
    let last = |probe: &str| probes[&format!("{probe}.low")][1].unwrap();
    let end = (-1.0_f64).exp();
    assert_near("diffusive", last("diffusive"), end, 3e-5);
    assert_near("carried", last("carried"), -2.0, 3e-12);
    assert_near("decay", last("decay"), 3.0 * (1.0 - end), 2e-5);
}

#[test]
fn a_faulty_quantity_fails_verify_and_is_named_in_a_run() {
    let sandbox = with_case(
        "time = { step = 1, steps = 2 }
        geometry = { size = 0.25, shapes.bar.interval = [0, 1] }
        physics.plugin = 'faulty'
        probes.level.of = 'level'",
    );
    let source = root().join("tests/fixtures/faulty_quantity.rs");
    let library =
        Crate::new("faulty", &source, &["fidelift-plugin", "schemars", "serde"]).library(&sandbox.path("lib"));
    sandbox.fidelift(&["plugins", "verify"]).arg(&library).assert().success();
    let faults = [
        ("nodes", "reads only the nodes", false),
        ("history", "reads only the nodes and the states", false),
        ("drift", "which moments were asked for before", false),
        ("scaled", "which other cells are selected", false),
        ("shape", "the right shape", true),
        ("nan", "are finite", true),
        ("panic", "no panic", true),
    ];
    for (fault, rule, stops_a_run) in faults {
        let mut verify = sandbox.fidelift(&["plugins", "verify", "--set", &format!("fault='{fault}'")]);
        let output = verify.arg(&library).assert().failure().get_output().clone();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(printed.lines().any(|line| line.contains("breaks") && line.contains(rule)), "{fault}: {printed}");
        if stops_a_run {
            let solve = ["solve", "case.toml", "--fidelity=low", "--plugins=lib", "--out=out"];
            let error = sandbox.fail(1, &solve, &[&format!("physics.fault='{fault}'")]);
            assert!(error.contains("\"faulty\""), "{error}");
        }
    }
}
