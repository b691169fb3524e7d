//! Derived quantities, as `fidelift solve` reads and writes them, against closed forms and conservation laws.

mod eddy_current;
mod fields;
mod heat;
mod mistakes;
mod third_party;
mod wave;

use std::collections::BTreeMap;

use fidelift_tests::{Sandbox, columns};

const SOLVE: [&str; 4] = ["solve", "case.toml", "--fidelity=low", "--out=out"];

/// Each probe's value at each step.
struct Curves(BTreeMap<String, Vec<f64>>);

impl Curves {
    /// Solves the coarse fidelity of the sandbox's case.toml into `out`.
    fn in_sandbox(sandbox: &Sandbox, sets: &[&str]) -> Self {
        sandbox.succeed(&SOLVE, sets);
        let columns = columns(&sandbox.read("out/probes.csv")).into_iter();
        let curve = |(name, values): (String, Vec<Option<f64>>)| {
            (name.trim_end_matches(".low").to_owned(), values.into_iter().map(Option::unwrap).collect())
        };
        Self(columns.map(curve).collect())
    }

    fn of(manifest: &str, sets: &[&str]) -> Self {
        let sandbox = with_case(&format!("output.fields = false\n{manifest}"));
        Self::in_sandbox(&sandbox, sets)
    }

    fn all(&self, probe: &str) -> &[f64] {
        &self.0[probe]
    }

    fn last(&self, probe: &str) -> f64 {
        *self.all(probe).last().unwrap()
    }

    /// The probe's last value is within a share of the expected one.
    #[track_caller]
    fn assert_ends_at(&self, probe: &str, expected: f64, share: f64) {
        assert_near(probe, self.last(probe), expected, share);
    }
}

fn with_case(manifest: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("case.toml", manifest);
    sandbox
}

/// `--nocapture` shows each error.
#[track_caller]
fn assert_near(what: &str, found: f64, expected: f64, share: f64) {
    let error = (found / expected - 1.0).abs();
    println!("{}: {what} is off by {error:.1e}", std::panic::Location::caller());
    assert!(error <= share, "{what} is {found}, and should be {expected} to a share of {share:e}");
}
