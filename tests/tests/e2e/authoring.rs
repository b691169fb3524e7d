//! Third parties' plugins: the templates, `plugins verify`, and plugins that are broken.

use fidelift_plugin::{Corrector, Factory, Kind, Plugin, Result, verify};
use fidelift_tests::outside::Crate;
use fidelift_tests::{Sandbox, root};
use serde_json::{Value, json};

use crate::plate::{self, ends};

/// Generates, tests, builds and verifies a template, and swaps it into a run by the manifest alone.
fn template_works(kind: &str, sets: &[&str]) -> Value {
    let sandbox = Sandbox::default();
    ends(0, &mut sandbox.fidelift(&["plugins", "new", "My-own", "--kind", kind]));
    let template = Crate::read(&sandbox.path("My-own"));
    template.test(&sandbox.path("tests"));
    let library = template.library(&sandbox.path("lib"));
    let [verified, _] = ends(0, sandbox.fidelift(&["plugins", "verify"]).arg(library));
    assert!(verified.starts_with(&format!("My-own 0.1.0 ({kind})\n  ok")), "{verified}");

    ends(0, &mut plate::run(&sandbox, &[]));
    let standard = sandbox.read("out/norms.csv");
    ends(0, &mut plate::run(&sandbox, &[&[format!("{kind}.plugin=My-own").as_str()], sets].concat()));
    assert_ne!(sandbox.read("out/norms.csv"), standard);
    assert!(sandbox.read("out/report.json").contains("My-own"));
    sandbox.json("out/report.json")["errors"].clone()
}

#[test]
fn each_template_corrects_a_run() {
    for (kind, sets) in [
        ("physics", &["high.physics.rate=2"][..]),
        ("projector", &["projector.neighbours=3"]),
        ("upsampler", &["upsampler.ease=0.5"]),
        ("model", &[]),
        ("corrector", &["corrector.gain=0.9"]),
    ] {
        let errors = template_works(kind, sets);
        assert!(errors["corrected"].as_f64().unwrap() < 0.5 * errors["low"].as_f64().unwrap(), "{kind}: {errors}");
    }
}

#[test]
fn a_new_crate_overwrites_nothing_and_needs_a_plain_name() {
    let sandbox = Sandbox::default();
    sandbox.write("taken/src/lib.rs", "mine");
    let refusal = |name| ends(2, &mut sandbox.fidelift(&["plugins", "new", name, "--kind", "model"]))[1].clone();
    insta::assert_snapshot!(["taken", "../up", "fem"].map(refusal).concat());
    assert_eq!(sandbox.read("taken/src/lib.rs"), "mine");
}

/// The rule that each of the five plugins in the library breaks with a fault, if any.
fn broken_rules(sandbox: &Sandbox, fault: &str) -> String {
    let arguments = ["plugins", "verify", "lib/libbroken.so", "--json", "--set", &format!("fault='{fault}'")];
    let [verdicts, error] = ends(i32::from(fault != "none"), &mut sandbox.fidelift(&arguments));
    let mut lines = String::new();
    for verdict in serde_json::from_str::<Vec<Value>>(&verdicts).unwrap() {
        for broken in verdict["broken"].as_array().unwrap() {
            assert!(error.contains(&format!("\"broken\" breaks the rule {}", broken["rule"])), "{error}");
            lines += &format!("{fault}: {} breaks {}\n", verdict["kind"], broken["rule"]);
        }
    }
    lines
}

#[test]
fn broken_plugins_fail_verify_and_are_named_in_a_run() {
    let sandbox = Sandbox::default();
    let source = root().join("tests/fixtures/broken.rs");
    Crate::new("broken", &source, &["fidelift-plugin", "schemars", "serde"]).library(&sandbox.path("lib"));
    let faults = ["none", "panic", "nan", "shape", "offset", "drift", "forget", "trust", "deaf"];
    insta::assert_snapshot!(faults.map(|fault| broken_rules(&sandbox, fault)).concat());

    ends(0, &mut plate::run(&sandbox, &[]));
    let earlier = sandbox.read("out/report.json");
    for kind in Kind::ALL {
        for fault in ["panic", "nan", "shape"] {
            let sets = [format!("{kind}.plugin=broken"), format!("{kind}.fault='{fault}'")];
            let [_, error] = ends(1, plate::run(&sandbox, &[&sets[0], &sets[1]]).arg("-q"));
            assert!(error.starts_with("error:") && error.contains("\"broken\""), "{kind} with {fault}: {error}");
            assert_eq!(error.contains("as ordered"), fault == "panic", "{error}");
        }
    }
    assert_eq!(sandbox.read("out/report.json"), earlier);
}

#[derive(serde::Deserialize, schemars::JsonSchema)]
struct Lax {
    gain: f64,
}

impl Plugin for Lax {
    const NAME: &'static str = "lax";
}

impl Corrector for Lax {
    fn discrepancy(&self, _: &[f64], low: &[f64], high: &[f64]) -> Result<Vec<f64>> {
        Ok(high.iter().zip(low).map(|(high, low)| self.gain * high / low).collect())
    }

    fn apply(&self, _: &[f64], _: &[f64], _: &[f64]) -> Result<Vec<f64>> {
        unreachable!("the discrepancy is not finite where the coarse state is zero")
    }
}

#[test]
fn an_authors_test_hears_of_every_broken_rule() {
    insta::assert_snapshot!(verify(&Factory::corrector::<Lax>("1"), &json!({})).result().unwrap_err());
}
