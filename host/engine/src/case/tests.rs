use fidelift_plugin::{Factory, Moment, PhysicsModel, Plugin, Problem, Series, Stepper};

use super::manifest::tables::Snapshots;
use super::*;

#[derive(serde::Deserialize, schemars::JsonSchema)]
struct Unsolved {}

impl Plugin for Unsolved {
    const NAME: &str = "unsolved";
}

impl PhysicsModel for Unsolved {
    fn start(&self, _: &Problem) -> Result<Box<dyn Stepper>> {
        unreachable!("loading a case solves nothing")
    }
}

const BAR: &str = "
parameters = { length = 2, count = 4 }
time = { step = 0.5, steps = '2 * count' }
geometry = { size = 0.5, shapes.bar.interval = [0, 'length'] }
physics.plugin = 'unsolved'
probes = { point = [0.75], top = { take = 'max' }, mean = {} }
";

fn load(assignments: &[&str]) -> Result<Case> {
    let mut registry = Registry::default();
    registry.register(Factory::physics::<Unsolved>("1"));
    let mut manifest = Manifest::parse(BAR, "bar.toml".as_ref())?;
    for assignment in assignments {
        manifest.set(assignment)?;
    }
    Case::load(&manifest, &registry, &Meshes::default())
}

#[test]
fn parameters_reach_the_time_grid_the_mesh_and_the_probes() {
    let case = load(&["parameters.count=1"]).unwrap();
    assert_eq!(case.low.times, [0.0, 0.5, 1.0]);
    let x: Vec<f64> = case.low.mesh().points.iter().map(|point| point[0]).collect();
    assert_eq!(x.len(), 5);
    let values = Probes::all(&case.low).unwrap().read(&Moment::first(0.0, &x)).unwrap();
    for (found, expected) in values.into_iter().zip([0.75, 2.0, 1.0]) {
        assert!((found.unwrap() - expected).abs() < 1e-14);
    }
}

#[test]
fn probes_name_the_nodes_that_they_read() {
    fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(Probes, QuantityFields)>();

    let case = load(&["probes={ point = { at = [0.75], unit = 'K' }, end = { boundary = 'right' } }"]).unwrap();
    let probes = Probes::all(&case.low).unwrap();
    let x: Vec<f64> = probes.nodes().iter().map(|&node| case.low.mesh().points[node][0]).collect();
    assert_eq!(x, [0.5, 1.0, 2.0]);
    assert_eq!(probes.units, [Some("K".to_owned()), None]);
    assert!(!probes.needs_history());
}

#[test]
fn a_history_holds_the_first_state_and_the_latest_two() {
    let mut history = History::new(true);
    for step in 0..4 {
        history.remember(f64::from(step), &[f64::from(10 * step)]);
    }
    history.visit(4.0, &[40.0], |moment| {
        assert_eq!(moment.past, [(3.0, &[30.0][..]), (2.0, &[20.0][..])]);
        assert_eq!(moment.initial, [0.0]);
    });
    assert!((0..9).filter(|&step| history.is_part(step, 7)).eq([0, 5, 6, 7]));
}

#[test]
fn a_mistake_has_the_key_that_the_user_wrote() {
    for (assignment, key) in [
        ("time.steps=2.5", "time.steps"),
        ("low.substeps=0", "low.substeps"),
        ("low.field=u", "low.field"),
        ("low.snapshots=[0]", "low.snapshots"),
    ] {
        assert_eq!(load(&[assignment]).err().unwrap().key().join("."), key);
    }
    assert_eq!(load(&["validation.limit=0"]).unwrap().validation_limit().unwrap_err().key(), ["validation", "limit"]);
}

#[test]
fn every_so_many_steps_includes_the_last_once() {
    assert_eq!(Snapshots::Every { every: 4 }.steps(10), Some(vec![0, 4, 8, 10]));
    assert_eq!(Snapshots::Every { every: 5 }.steps(10), Some(vec![0, 5, 10]));
    assert_eq!(Snapshots::Every { every: 0 }.steps(10), None);
}

/// The fine time 1.5 lies between two coarse steps and gets a row of its own. 2.9999 is step 3, and 9 is past the end.
fn uneven_timeline() -> Timeline {
    Timeline::matching(&[0.0, 1.0, 2.0, 3.0, 4.0], &[0.0, 1.5, 2.9999, 9.0]).unwrap()
}

#[test]
fn fine_times_between_steps_get_rows_that_are_exact_for_a_cubic() {
    let timeline = uneven_timeline();
    assert_eq!(timeline.times, [0.0, 1.0, 1.5, 2.0, 3.0, 4.0]);
    assert_eq!(timeline.high, [Some(0), None, Some(1), None, Some(2), None]);
    let cubes = Series::new(vec![0.0, 1.0, 8.0, 27.0, 64.0], 1);
    let rows = timeline.to_rows(cubes.clone());
    assert!((rows.row(2)[0] - 3.375).abs() < 1e-14);
    assert_eq!(timeline.to_steps(rows), cubes);
}

#[test]
fn a_schedule_has_only_rows_whose_fine_state_is_known() {
    let schedule =
        |snapshots: Option<Snapshots>, in_files| Schedule::new(snapshots.as_ref(), &uneven_timeline(), in_files);
    assert_eq!(schedule(None, true), Ok(Schedule::Rows(vec![0, 2, 4])));
    assert_eq!(schedule(Some(Snapshots::Every { every: 1 }), true), Ok(Schedule::Rows(vec![0, 4])));
    assert_eq!(schedule(Some(Snapshots::Steps(vec![3, 1])), true).unwrap_err().key(), ["1"]);
    assert!(schedule(None, false).is_err());
    assert!(schedule(Some(Snapshots::Planned { plan: 6 }), false).is_err());
}
