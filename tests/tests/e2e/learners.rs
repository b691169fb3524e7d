//! The upsamplers, correctors and cheap models, each through its real library.

use fidelift_plugin::{
    Example, Gram, Instance, Kind, Run, SequenceModel, Series, Snapshots, Targets, Trained, Training,
};
use fidelift_tests::{deviation, plugin};
use serde_json::{Value, json};

const STEPS: [usize; 12] = [0, 1, 3, 6, 10, 13, 17, 21, 26, 31, 35, 40];

/// A standard normal number that depends on the key alone.
pub fn normal(key: u64) -> f64 {
    let mix = |x: u64| (x ^ (x >> 31)).wrapping_add(0x9e37_79b9).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (0..12).map(|term| (mix(mix(mix(key) ^ term)) >> 11) as f64 / (1_u64 << 53) as f64).sum::<f64>() - 6.0
}

/// A run with uneven steps, and its true discrepancy.
struct Problem {
    times: Vec<f64>,
    low: Series,
    truth: Series,
    steps: Vec<usize>,
    known: Series,
    parameters: Vec<f64>,
}

impl Problem {
    /// `discrepancy` takes the time, the place and the coarse value.
    fn new(states: usize, width: usize, pace: f64, discrepancy: impl Fn(f64, f64, f64) -> f64) -> Self {
        let times: Vec<f64> = (0..states).map(|step| (step as f64 / 40.0).powf(1.1)).collect();
        let low = |t: f64, x: f64| (pace * t).sin() * (1.0 + x) + t * t * x * x;
        let tabulate = |value: &dyn Fn(f64, f64) -> f64| {
            let values = times.iter().flat_map(|&t| (0..width).map(move |node| value(t, node as f64 / width as f64)));
            Series::new(values.collect::<Vec<_>>(), width)
        };
        let (low, truth) = (tabulate(&low), tabulate(&|t, x| discrepancy(t, x, low(t, x))));
        Self { times, low, known: truth.select(&STEPS), truth, steps: STEPS.to_vec(), parameters: Vec::new() }
    }

    fn smooth() -> Self {
        Self::new(41, 5, 4.0, |t, x, low| 0.3 * low + (5.0 * t + x).sin())
    }

    fn with_snapshots(self, steps: Vec<usize>) -> Self {
        Self { known: self.truth.select(&steps), steps, ..self }
    }

    fn run(&self) -> Run<'_> {
        let mut run = Run::new(&self.times, self.low.view(), self.low.view());
        run.parameters = &self.parameters;
        run
    }

    fn snapshots(&self) -> Snapshots<'_> {
        Snapshots::new(&self.steps, self.known.view())
    }

    fn upsample(&self, name: &str, options: Value) -> Box<dyn Targets> {
        let Instance::Upsampler(upsampler) = plugin(Kind::Upsampler, name, options) else { unreachable!() };
        upsampler.fit(&self.run(), &self.snapshots()).unwrap()
    }
}

fn model(name: &str, options: Value) -> Box<dyn SequenceModel> {
    let Instance::Model(model) = plugin(Kind::Model, name, options) else { unreachable!() };
    model
}

fn train(model: &dyn SequenceModel, problems: &[Problem]) -> Box<dyn Trained> {
    let targets: Vec<_> = problems.iter().map(|problem| problem.upsample("spline", json!({}))).collect();
    let examples: Vec<_> = (problems.iter().zip(&targets))
        .map(|(problem, targets)| Example::new(problem.run(), problem.snapshots(), targets.as_ref()))
        .collect();
    let gram = Gram { offsets: &[0, 1, 2, 3, 4, 5], columns: &[0, 1, 2, 3, 4], values: &[0.2; 5] };
    model.train(&Training::new(&examples, gram), &mut |_, _, _| Ok(())).unwrap()
}

/// The discrepancy is the coarse state times a factor that is linear in the parameter.
fn member(parameter: f64, states: usize) -> Problem {
    let problem = Problem::new(states, 5, 4.0 + parameter, |_, x, low| (0.3 + 0.1 * parameter) * (1.0 - x) * low);
    Problem { parameters: vec![parameter], ..problem }
}

fn family() -> Vec<Problem> {
    [-1.0, -0.6, -0.1, 0.3, 0.7, 1.0].into_iter().map(|parameter| member(parameter, 41)).collect()
}

#[test]
fn each_upsampler_and_model_is_pinned() {
    let problem = Problem::smooth();
    let line = |label: String, values: &[f64]| format!("{label}: {values:.2?}");
    let upsamplers = [
        ("none", json!({})),
        ("linear", json!({})),
        ("gaussian", json!({ "alpha": 0.1 })),
        ("spline", json!({})),
        ("spline", json!({ "kind": "akima", "of": "state" })),
        ("gaussian-process", json!({})),
    ];
    let mut lines = vec![line("truth".into(), problem.truth.row(23))];
    for (name, options) in upsamplers {
        let mut drawn = problem.truth.clone();
        problem.upsample(name, options.clone()).draw(7, drawn.values_mut()).unwrap();
        assert!(deviation(drawn.select(&STEPS).values(), problem.known.values()) < 1e-14, "{name}");
        lines.push(line(format!("{name} {options}"), drawn.row(23)));
    }
    let unseen = member(0.5, 41);
    lines.push(line("truth in a family".into(), unseen.truth.row(23)));
    for name in ["memory", "interpolation"] {
        let trained = train(model(name, json!({})).as_ref(), &family());
        lines.push(line(name.into(), trained.predict(&unseen.run()).unwrap().row(23)));
    }
    insta::assert_snapshot!(lines.join("\n"));
}

#[test]
fn correctors_are_pinned_and_safe_at_zero() {
    let (low, high) = ([0.0, 1.0, 2.0], [0.5, 3.0, 6.0]);
    let describe = |name: &str| {
        let Instance::Corrector(corrector) = plugin(Kind::Corrector, name, json!({})) else { unreachable!() };
        let round_trip = |low: &[f64]| {
            let fitted = corrector.fit(Series::new(low, 3), Series::new(&high[..], 3)).unwrap();
            let discrepancy = corrector.discrepancy(&fitted, low, &high).unwrap();
            assert_eq!(corrector.apply(&fitted, low, &discrepancy).unwrap(), high);
            format!("{fitted:?} and {discrepancy:?}")
        };
        format!("{name}: {}; from zero {}", round_trip(&low), round_trip(&[0.0; 3]))
    };
    insta::assert_snapshot!(["additive", "multiplicative"].map(describe).join("\n"));
}

#[test]
fn the_cubic_spline_reproduces_a_cubic_and_akima_a_plateau() {
    let cubic = Problem::new(41, 5, 4.0, |t, x, _| 1.0 + t * (x - t * (2.0 - 3.0 * t)));
    assert!(deviation(cubic.upsample("spline", json!({})).mean().values(), cubic.truth.values()) < 1e-12);

    let ramp = Problem::new(41, 5, 4.0, |t, _, _| (4.0 * t).min(1.0));
    let highest =
        |kind| ramp.upsample("spline", json!({ "kind": kind })).mean().values().iter().copied().fold(0.0, f64::max);
    assert!(highest("akima") <= 1.0 + 1e-12 && highest("cubic") > 1.001);
}

#[test]
fn short_cuts_equal_leaving_out_for_real() {
    let without =
        |problem: Problem| problem.with_snapshots(STEPS.into_iter().filter(|&step| step != STEPS[5]).collect());
    for (name, options) in
        [("linear", json!({})), ("spline", json!({})), ("spline", json!({ "kind": "akima", "of": "state" }))]
    {
        let held_out = Problem::smooth().upsample(name, options.clone()).held_out().unwrap().unwrap();
        let refitted = without(Problem::smooth()).upsample(name, options);
        assert!(deviation(held_out.row(5), refitted.mean().row(STEPS[5])) < 1e-10, "{name}");
    }
    let radial = model("interpolation", json!({ "of": "discrepancy" }));
    let mut runs = family();
    let held_out = train(radial.as_ref(), &runs).held_out().unwrap().unwrap();
    let left_out = runs.remove(2);
    let refitted = train(radial.as_ref(), &runs).predict(&left_out.run()).unwrap();
    assert!(deviation(held_out.row(2 * STEPS.len() + 5), refitted.row(STEPS[5])) < 1e-6);
}

#[test]
fn gaussian_draws_have_the_stated_deviation() {
    let problem = Problem::new(41, 200, 4.0, |_, _, _| -2.0);
    let mut drawn = problem.truth.clone();
    problem.upsample("gaussian", json!({ "alpha": 0.1 })).draw(1, drawn.values_mut()).unwrap();
    let square: f64 = drawn.values().iter().map(|value| (value + 2.0).powi(2)).sum();
    assert!(((square / (200 * (41 - STEPS.len())) as f64).sqrt() - 0.2).abs() < 0.01);
}

#[test]
fn the_gaussian_process_finds_and_removes_noise_on_hundreds_of_snapshots() {
    let problem = Problem::new(700, 120, 0.4, |t, x, low| 0.003 * low + (t + 3.0 * x).sin());
    let mut problem = problem.with_snapshots((0..700).step_by(2).collect());
    problem.known.values_mut().iter_mut().zip(0..).for_each(|(value, at)| *value += 0.05 * normal(at));
    for options in [json!({}), json!({ "noise": 0.05 })] {
        let targets = problem.upsample("gaussian-process", options);
        assert!((targets.summary().facts["noise"].as_f64().unwrap() / 0.05 - 1.0).abs() < 0.4);
        let errors = targets.mean().into_values().iter().zip(problem.truth.values()).map(|(a, b)| (a - b).powi(2));
        assert!((errors.sum::<f64>() / (700.0 * 120.0)).sqrt() < 0.25 * 0.05);
    }
}

#[test]
fn memory_predicts_a_longer_run_at_new_parameters() {
    let longer = member(0.5, 48);
    let predicted = train(model("memory", json!({})).as_ref(), &family()).predict(&longer.run()).unwrap();
    assert!(deviation(predicted.values(), longer.truth.values()) < 5e-3);
}

#[test]
fn saved_models_predict_the_same_and_damaged_ones_are_refused() {
    for name in ["memory", "interpolation"] {
        for problems in [vec![Problem::smooth()], family()] {
            let model = model(name, json!({}));
            let trained = train(model.as_ref(), &problems);
            let (saved, run) = (trained.save().unwrap(), problems[0].run());
            assert_eq!(model.restore(&saved).unwrap().predict(&run).unwrap(), trained.predict(&run).unwrap());
            for at in (0..saved.len()).step_by(saved.len() / 40) {
                let mut damaged = saved.clone();
                damaged[at] ^= 4;
                assert!(model.restore(&damaged).is_err() && model.restore(&saved[..at]).is_err(), "{name}, byte {at}");
            }
        }
    }
    let foreign = train(model("memory", json!({})).as_ref(), &family()).save().unwrap();
    assert!(model("interpolation", json!({})).restore(&foreign).is_err());
}
