//! fidelift as a library in another program.

use std::path::Path;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use fidelift::{
    Choice, Errors, FineErrors, Manifest, Model, Observer, Outcome, Predictor, Registry, Report, Settings, Side, Stage,
};
use fidelift_plugin::{ErrorKind, Factory, Kind, Mesh, Result, SeriesView};
use fidelift_tests::{FineMesh, Sandbox, built, columns, deviation, root};

fn settings(sandbox: &Sandbox) -> Settings {
    let mut registry = Registry::default();
    registry.search(&built());
    let mut settings = Settings::new(registry);
    settings.cache = Some(sandbox.path("cache"));
    settings.threads = 1;
    settings
}

/// A family of four runs, with the parameter `flux` and the probe `end`.
fn bar() -> Manifest {
    Manifest::read(&root().join("tests/fixtures/models/bar.toml")).unwrap()
}

/// Every public item of release 1.0.0, with its signature. It is enough that this compiles.
#[allow(dead_code, clippy::type_complexity, reason = "a list of signatures")]
fn items_of_release_1_0_0<'a>(settings: &'a Settings, report: Report) -> Result<Predictor<'a>> {
    fn can_cross_threads<T: Send + Sync>() {}
    can_cross_threads::<(Settings, Manifest, Registry, Report, Outcome)>();
    let _: fn() -> ExitCode = fidelift::main;
    let _: fn(&Manifest, &Settings) -> Result<Outcome> = fidelift::run;
    let _: fn(Side) -> &'static str = Side::name;
    let _ = [Side::Low, Side::High];
    let _: (fn(&Path) -> Result<Manifest>, fn(&str, &Path) -> Result<Manifest>) = (Manifest::read, Manifest::parse);
    let _: (fn(&mut Manifest, &str) -> Result<()>, fn(&Manifest) -> String) = (Manifest::set, Manifest::name);
    let _: (fn(&Outcome) -> &Report, fn(&Outcome) -> &Mesh) = (Outcome::report, Outcome::mesh);
    let _: (fn(&Outcome) -> &[f64], fn(&Outcome, &Path) -> Result<()>) = (Outcome::times, Outcome::write);
    let _: [fn(&Outcome) -> SeriesView; 2] = [Outcome::low, Outcome::corrected];
    let _: fn(&Outcome) -> Option<SeriesView> = Outcome::spread;
    let _: fn(&Predictor<'a>) -> Manifest = Predictor::manifest;
    let _: fn(&Predictor<'a>, &Manifest) -> Result<Outcome> = Predictor::predict;
    let _: fn(&[std::path::PathBuf]) -> Result<Registry> = Registry::discover;
    let _: (fn(&mut Registry, &Path), fn(&mut Registry, Factory)) = (Registry::search, Registry::register);
    let _: fn(&Registry, Kind) -> Vec<&str> = Registry::names;
    let _: fn(&Registry, Kind, &str) -> Result<Factory> = Registry::factory;
    let Choice { plugin: _, options: _ } = Choice::named("gaussian").with("alpha", 0.1);
    let Settings { registry: _, seed: _, threads: _, cache: _, .. } = settings;
    let _ = (report.tenable(), report.to_json());
    let Report { format: _, fidelift: _, command: _, case: _, seed: _, threads: _, steps: _, .. } = report;
    let Report { snapshots: _, band: _, cached: _, notes: _, warnings: _, errors, .. } = report;
    let Errors { low: _, corrected: _, discrepancy: _, interpolation: _, estimated: _, .. } = errors;
    let Errors { low_estimated: _, corrected_estimated: _, .. } = errors;
    {
        use fidelift_fem::dense::{Svd, cholesky_inverse, column_products, eigen, leading, pack, product, qr};
        use fidelift_fem::dense::{row_products, svd, unpack};
        use fidelift_fem::tuning::{calibrate, descend, gap_weights, noise_level, weighted_norm};
        let _: fn(SeriesView) -> Result<Svd> = svd;
        let _ = (cholesky_inverse, column_products, eigen, leading, pack, product, qr, row_products, unpack);
        let _ = (calibrate, descend, gap_weights, noise_level, weighted_norm);
    }
    Predictor::open(Path::new("out"), settings)
}

#[test]
fn threads_share_a_model_that_outlives_its_settings_and_agrees_with_the_command() {
    let sandbox = Sandbox::default();
    let model = {
        let settings = settings(&sandbox);
        let outcome = fidelift::run(&bar(), &settings).unwrap();
        outcome.write(&sandbox.path("out")).unwrap();
        let model = Model::of(&outcome, &settings).unwrap();
        assert_eq!(model.evaluate(&[1.0]).unwrap().probes[0].values, outcome.probe("end").unwrap());
        Arc::new(model)
    };
    assert_eq!(model.parameters()[0].name, "flux");
    assert!(model.evaluate(&[]).is_err() && model.evaluate(&[f64::NAN]).is_err());

    let fluxes = [1.2, 1.4, 1.6, 9.0];
    let threads = fluxes.map(|flux| {
        let model = model.clone();
        std::thread::spawn(move || (0..20).map(|_| model.evaluate(&[flux]).unwrap()).collect::<Vec<_>>())
    });
    for (flux, thread) in fluxes.into_iter().zip(threads) {
        let predictions = thread.join().unwrap();
        let prediction = &predictions[0];
        assert!(predictions.iter().all(|other| other == prediction));
        sandbox.succeed(&["predict", "out", "--out=one"], &[&format!("parameters.flux={flux}")]);
        let written: Vec<f64> =
            columns(&sandbox.read("one/probes.csv"))["end.corrected"].iter().flatten().copied().collect();
        assert!(deviation(&prediction.probes[0].values, &written) < 1e-12, "{flux}");
        assert_eq!(prediction.warnings.is_empty(), flux < 2.0);
    }
}

#[test]
fn an_outcome_gives_the_lifted_states_and_their_errors() {
    let sandbox = Sandbox::default();
    let settings = settings(&sandbox);
    let outcome = fidelift::run(&bar(), &settings).unwrap();
    outcome.write(&sandbox.path("out")).unwrap();
    let mesh = FineMesh::read(&sandbox, "out");
    let nodes: Vec<Vec<f64>> = outcome.fine_mesh().unwrap().points.iter().map(|point| vec![point[0]]).collect();
    assert_eq!(nodes, mesh.nodes);
    let lifted: Vec<f64> = (0..=8).flat_map(|step| outcome.lifted(step).unwrap()).collect();
    assert!(deviation(&lifted, &sandbox.lifted("out")) < 1e-14);
    assert_eq!(outcome.lifted(9), None);

    fidelift::solve(&bar(), &settings, Side::High, &sandbox.path("truth")).unwrap();
    let error = mesh.fine_error(&lifted, &sandbox.array("truth/arrays/state.npy"));
    let FineErrors { low, corrected, .. } = outcome.report().errors.fine;
    assert!((corrected.unwrap() / error - 1.0).abs() < 1e-9 && low > corrected, "{error}: {corrected:?}");

    let released = Model::open(&root().join("tests/fixtures/models/memory.fidelift"), &settings).unwrap();
    let outcome = released.predict(&released.manifest()).unwrap();
    assert!(outcome.fine_mesh().is_none() && outcome.lifted(0).is_none());
}

/// Notes each stage, and cancels after so many updates.
struct Recorder {
    labels: Mutex<Vec<String>>,
    updates: Arc<AtomicU64>,
    limit: u64,
}

struct Counter(Arc<AtomicU64>);

impl Observer for Recorder {
    fn begin(&self, label: &str, _: u64) -> Box<dyn Stage> {
        self.labels.lock().unwrap().push(label.to_owned());
        Box::new(Counter(self.updates.clone()))
    }

    fn is_cancelled(&self) -> bool {
        self.updates.load(Ordering::Relaxed) >= self.limit
    }
}

impl Stage for Counter {
    fn update(&self, done: u64, total: u64, _: &str) {
        assert!(done <= total);
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

#[test]
fn progress_is_reported_and_every_stage_can_be_cancelled() {
    let run = |model: &str, limit: u64| {
        let sandbox = Sandbox::default();
        let recorder = Arc::new(Recorder { labels: Mutex::default(), updates: Arc::default(), limit });
        let mut settings = settings(&sandbox);
        settings.observer = recorder.clone();
        let mut manifest = bar();
        manifest.set(model).unwrap();
        let kind = fidelift::run(&manifest, &settings).err().map(|error| error.kind());
        (kind, recorder.labels.lock().unwrap().clone(), recorder.updates.load(Ordering::Relaxed))
    };
    let (error, labels, updates) = run("model={}", u64::MAX);
    assert_eq!(error, None);
    let stages = [
        "solving low (5 nodes)",
        "4 coarse training runs",
        "4 fine training runs",
        "solving high (21 nodes)",
        "compressing the fine detail",
        "training",
        "scoring on the fine mesh",
    ];
    assert_eq!(labels, stages);
    for limit in (1..updates).step_by(7).chain([updates]) {
        let (error, _, done) = run("model={}", limit);
        assert_eq!((error, done), (Some(ErrorKind::Cancelled), limit));
    }
    // Ten fidelities of nine states come before the epochs, and so does the detail of four runs.
    let (error, labels, _) = run("model.plugin=lstm", 97);
    assert_eq!((error, labels.last().unwrap().as_str()), (Some(ErrorKind::Cancelled), "training"));
}

#[test]
fn compare_plan_and_solve_have_public_entries() {
    let sandbox = Sandbox::default();
    let settings = settings(&sandbox);
    assert_eq!(fidelift::plan(&bar(), &settings, 1, true).unwrap().snapshots.len(), 6);
    assert_eq!(fidelift::solve(&bar(), &settings, Side::High, &sandbox.path("out")).unwrap().steps, 8);
    assert_eq!(sandbox.array("out/arrays/state.npy").len(), 9 * 21);
    let compared = fidelift::compare(&bar(), &settings, true).unwrap().report().to_json();
    assert!(compared["comparison"].as_array().unwrap().len() > 3);
}
