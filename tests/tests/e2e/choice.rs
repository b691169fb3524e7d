//! The automatic choice with plugins of a third party, and on noisy snapshots.

use fidelift::{Manifest, Registry, Settings};
use fidelift_plugin::{Corrector, Factory, Plugin, Result, Run, Series, SeriesView, Snapshots, Targets, Upsampler};
use fidelift_tests::{Sandbox, built, case};
use serde_json::{Value, json};

use crate::accuracy::AUTOMATIC;
use crate::learners::normal;

fn run(extra: Factory, name: &str, sets: &[&str]) -> Result<Value> {
    let (mut registry, sandbox) = (Registry::default(), Sandbox::default());
    registry.search(&built());
    registry.register(extra);
    let mut manifest = Manifest::read(format!("{}/case.toml", case(name)).as_ref())?;
    AUTOMATIC.iter().chain(sets).try_for_each(|set| manifest.set(set))?;
    let mut settings = Settings::new(registry);
    settings.cache = Some(sandbox.path("cache"));
    Ok(serde_json::to_value(fidelift::run(&manifest, &settings)?.report()).unwrap())
}

/// Takes the discrepancy to be a multiple of the coarse state, as at the last snapshot. It has no
/// short cut for snapshots left out.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Proportional {
    /// Whether to divide by zero.
    broken: bool,
}

struct Mean(Series);

impl Plugin for Proportional {
    const NAME: &'static str = "proportional";
    const CHEAP: bool = true;

    fn candidates() -> Vec<Value> {
        vec![json!({ "broken": true }), json!({ "broken": false })]
    }
}

impl Upsampler for Proportional {
    fn fit(&self, run: &Run, snapshots: &Snapshots) -> Result<Box<dyn Targets>> {
        let last = snapshots.steps.len() - 1;
        let [known, low] = [snapshots.discrepancy.row(last), run.baseline.row(snapshots.steps[last])];
        let factor = if self.broken { f64::NAN } else { known.iter().sum::<f64>() / low.iter().sum::<f64>() };
        Ok(Box::new(Mean(Series::new(run.baseline.values().iter().map(|low| factor * low).collect(), low.len()))))
    }
}

impl Targets for Mean {
    fn mean(&self) -> SeriesView<'_> {
        self.0.view()
    }
}

#[test]
fn a_third_party_wins_where_it_is_best_and_a_broken_candidate_is_passed_over() {
    let plugin = || Factory::upsampler::<Proportional>("0.1.0");
    let same_mesh = format!("high.mesh={}", case("cavity/coarse.msh"));
    let louder = r#"high.physics.point_sources=[{at=["source_x",0],value="2e6*exp(-0.5*((t-1e-3)/width)^2)"}]"#;
    let report = run(plugin(), "cavity", &[&same_mesh, louder, "high.snapshots={every=20}"]).unwrap();
    assert_eq!(report["learning"]["upsampler"], json!({ "plugin": "proportional", "broken": false }));
    assert!(report["errors"]["discrepancy"].as_f64().unwrap() < 1e-10);
    let candidates = report["learning"]["candidates"].as_array().unwrap();
    let failed: Vec<_> = candidates.iter().filter(|candidate| candidate["score"].is_null()).collect();
    assert!(candidates.len() == 9 && failed.len() == 1 && failed[0]["error"].to_string().contains("NaN"));

    let error = run(plugin(), "cavity", &[&same_mesh, r#"upsampler={plugin="proportional",broken=true}"#]).unwrap_err();
    assert_eq!(error.to_string(), "plugin \"proportional\": its mean holds NaN");
}

/// Additive, but each snapshot's value is 1 % off, so the errors are still scored on clean states.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Noisy {}

impl Plugin for Noisy {
    const NAME: &'static str = "noisy";
}

impl Corrector for Noisy {
    fn discrepancy(&self, _: &[f64], low: &[f64], high: &[f64]) -> Result<Vec<f64>> {
        Ok(high.iter().zip(low).map(|(high, low)| high * (1.0 + 0.01 * normal(high.to_bits())) - low).collect())
    }

    fn apply(&self, _: &[f64], low: &[f64], discrepancy: &[f64]) -> Result<Vec<f64>> {
        Ok(low.iter().zip(discrepancy).map(|(low, discrepancy)| low + discrepancy).collect())
    }
}

#[test]
fn the_result_is_closer_to_the_truth_than_noisy_snapshots() {
    for name in ["heat-sink", "cavity"] {
        let error = |sets: &[&str]| {
            let sets = [&["corrector.plugin=noisy"], sets].concat();
            run(Factory::corrector::<Noisy>("0.1.0"), name, &sets).unwrap()["errors"]["corrected"].as_f64().unwrap()
        };
        // With all steps but one as snapshots, and none smoothed, the result is the noisy states themselves.
        let nearly_all = format!("high.snapshots={:?}", (0..=100).filter(|&step| step != 99).collect::<Vec<_>>());
        let snapshots = error(&[&nearly_all, "upsampler.plugin=linear"]);
        let corrected = error(&[]);
        assert!(snapshots > 0.005 && corrected < 0.85 * snapshots, "{name}: {corrected} against {snapshots}");
    }
}
