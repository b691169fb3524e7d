//! The lstm plugin through its library, and the paper's recipe through the binary.

use fidelift_plugin::{
    Example, Gram, Instance, Kind, Result, Run, SequenceModel, Series, SeriesView, Shape, Snapshots, Targets, Trained,
    Training,
};
use fidelift_tests::{Sandbox, factory, plugin, root};
use serde_json::{Value, json};

use crate::plate::{self, ends};

const STATES: usize = 21;

/// A run of two waves whose discrepancy is a third, scaled by the run's parameter.
struct Waves {
    times: Vec<f64>,
    low: Series,
    mean: Series,
    weights: Option<Vec<f64>>,
    parameters: Vec<f64>,
}

impl Waves {
    fn new(width: usize, parameter: Option<f64>) -> Self {
        let times: Vec<_> = (0..STATES).map(|step| 0.1 * step as f64).collect();
        let wave = |size: f64, lag: f64| {
            let state =
                |&time: &f64| (0..width).map(move |node| size * (time + 6.0 * node as f64 / width as f64 - lag).sin());
            Series::new(times.iter().flat_map(state).collect(), width)
        };
        let (low, mean) = (wave(1.4, 0.0), wave(1.4 + 0.7 * parameter.unwrap_or(0.0), 1.0));
        Self { low, mean, times, weights: None, parameters: Vec::from_iter(parameter) }
    }

    fn run(&self) -> Run<'_> {
        let mut run = Run::new(&self.times, self.low.view(), self.low.view());
        run.parameters = &self.parameters;
        run
    }

    fn error(&self, trained: &dyn Trained) -> f64 {
        let learned = trained.predict(&self.run()).unwrap();
        let misses = learned.values().iter().zip(self.mean.values()).map(|(a, b)| (a - b).abs());
        misses.sum::<f64>() / self.mean.values().iter().map(|value| value.abs()).sum::<f64>()
    }
}

impl Targets for Waves {
    fn mean(&self) -> SeriesView<'_> {
        self.mean.view()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }
}

/// Short stages suit these small networks, unless `options` has its own.
fn model(mut options: Value) -> Box<dyn SequenceModel> {
    let stages = json!([{ "epochs": 250, "rate": 1e-2 }, { "epochs": 100, "rate": 1e-3, "reweight": true }]);
    options.as_object_mut().unwrap().entry("stages").or_insert(stages);
    let Instance::Model(model) = plugin(Kind::Model, "lstm", options) else { unreachable!() };
    model
}

fn train(options: Value, runs: &[&Waves], seed: u64, threads: usize) -> Result<Box<dyn Trained>> {
    let width = runs[0].low.width();
    let (indices, ones): (Vec<_>, _) = ((0..=width).collect(), vec![1.0; width]);
    let known: Vec<_> = runs.iter().map(|run| run.mean.select(&[0, 20])).collect();
    let examples: Vec<_> = runs
        .iter()
        .zip(&known)
        .map(|(run, known)| Example::new(run.run(), Snapshots::new(&[0, 20], known.view()), *run))
        .collect();
    let mut training = Training::new(&examples, Gram { offsets: &indices, columns: &indices[..width], values: &ones });
    (training.seed, training.threads) = (seed, threads);
    model(options).train(&training, &mut |_, _, _| Ok(()))
}

#[test]
fn every_variant_learns_and_is_restored() {
    let (waves, mut counts) = (Waves::new(12, None), String::new());
    for options in [
        json!({}),
        json!({ "window": 3, "batch": 2 }),
        json!({ "cell": "gru" }),
        json!({ "shared": true, "window": 4 }),
        json!({ "hidden": 20, "window": 1 }),
        json!({ "basis": 5, "cell": "gru", "shared": true }),
    ] {
        let trained = train(options.clone(), &[&waves], 0, 1).unwrap();
        let error = waves.error(trained.as_ref());
        assert!(error < 0.02, "{options} is off by {error}");
        assert_eq!(waves.error(model(json!({})).restore(&trained.save().unwrap()).unwrap().as_ref()), error);
        counts += &format!("{options}: {} parameters\n", trained.parameters());
    }
    insta::assert_snapshot!(counts);
}

#[test]
fn the_seed_decides_the_result() {
    let waves = Waves::new(150, None);
    let options = json!({ "batch": 5, "stages": [{ "epochs": 4, "rate": 1e-3 }] });
    let saved = |seed| train(options.clone(), &[&waves], seed, 2).unwrap().save().unwrap();
    assert!(saved(1) == saved(1) && saved(1) != saved(2));
}

#[test]
fn steps_without_weight_teach_nothing() {
    let learned = |between: f64| {
        let mut waves = Waves::new(12, None);
        waves.weights = Some((0..STATES).map(|step| f64::from(step != 5)).collect());
        waves.mean.row_mut(5).fill(between);
        train(json!({}), &[&waves], 0, 1).unwrap().predict(&waves.run()).unwrap()
    };
    assert_eq!(learned(0.0), learned(100.0));
}

#[test]
fn a_family_teaches_what_its_parameter_does() {
    let family = [-1.0, -0.4, 0.4, 1.0].map(|parameter| Waves::new(12, Some(parameter)));
    let trained = train(json!({}), &family.each_ref(), 0, 1).unwrap();
    // The coarse runs are all alike, so without the parameter this would be off by a quarter.
    let error = Waves::new(12, Some(0.7)).error(trained.as_ref());
    assert!(error < 0.05, "{error}");
}

#[test]
fn twenty_thousand_nodes_train_on_a_basis_and_are_refused_without() {
    let mut shape = Shape::new(20_000, STATES, 1);
    shape.memory = Some(16_000_000_000);
    insta::assert_snapshot!(model(json!({})).check(&shape).unwrap_err());
    let options = json!({ "basis": 32, "hidden": 32, "stages": [{ "epochs": 100, "rate": 1e-2 }] });
    model(options.clone()).check(&shape).unwrap();
    let waves = Waves::new(20_000, None);
    let error = waves.error(train(options, &[&waves], 0, 1).unwrap().as_ref());
    assert!(error < 0.05, "{error}");
}

#[test]
fn bad_options_are_named() {
    let refusals = [
        json!({ "window": 0 }),
        json!({ "hidden": 10_000_000 }),
        json!({ "average": 2 }),
        json!({ "cell": "lsm" }),
        json!({ "stages": [] }),
        json!({ "stages": [{ "epochs": 5, "rate": -1 }] }),
    ];
    let refusal = |options| factory(Kind::Model, "lstm").create(&options).err().unwrap().to_string();
    insta::assert_snapshot!(refusals.map(refusal).join("\n"));
}

#[test]
fn a_training_that_diverges_is_an_error() {
    for rate in ["1e3", "1e30"] {
        let stages = format!("model.stages=[{{ epochs = 20, rate = {rate} }}]");
        let [_, error] =
            ends(1, &mut plate::run(&Sandbox::default(), &["model.plugin=lstm", "model.hidden=8", &stages]));
        assert!(error.contains("plugin \"lstm\": the training diverged") && error.contains("learning rate"), "{error}");
    }
}

#[test]
fn the_papers_recipe_meets_its_target_and_needs_upsampling() {
    let sandbox = Sandbox::default();
    let report = |upsampler: &str| {
        let mut run = sandbox.fidelift(&["run", "--threads", "1", "--seed", "4", "--out", "out", "--set", upsampler]);
        ends(0, run.arg(root().join("cases/heat-sink/case.toml")));
        sandbox.json("out/report.json")
    };
    let (recipe, ablated) = (report("upsampler.alpha=0.04"), report("upsampler.plugin=none"));
    let [with, without] = [&recipe, &ablated].map(|report| report["errors"]["discrepancy"].as_f64().unwrap());
    assert!(with <= 0.0027 && without > 4.0 * with, "{with} with upsampling, {without} without");
    let n = 274;
    assert_eq!(recipe["model"]["parameters"], 2 * (8 * n * n + 4 * n) + n * n + n);
}
