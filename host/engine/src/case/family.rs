//! The `training` table: a family of runs, and the values that tell them apart.

use fidelift_numerics::vector::extremes;
use fidelift_plugin::{Error, Quantity, Result, list};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::case::Fidelity;
use crate::case::manifest::tables::Training;
use crate::case::manifest::{Content, Manifest, Node, Side};

const MOST_RUNS: usize = 10_000;

/// A number that differs between the runs.
#[derive(Clone, Debug)]
pub struct Varied {
    /// Its place in the manifest.
    pub key: Vec<String>,
    /// The lowest and the highest value in training.
    pub range: [f64; 2],
}

impl Varied {
    /// A parameter's name, or else the dotted key.
    pub fn name(&self) -> String {
        let key = self.key.join(".");
        key.strip_prefix("parameters.").unwrap_or(&key).to_owned()
    }
}

#[derive(Default)]
pub struct Family {
    pub runs: Vec<Manifest>,
    pub varied: Vec<Varied>,
}

impl Family {
    pub fn new(manifest: &Manifest, training: &Training, seed: u64) -> Result<Self> {
        let locate = |error: Error| manifest.locate(error.at("training"));
        check(manifest, training).map_err(locate)?;
        let table = manifest.root().get("training").unwrap_or(manifest.root());
        let mut keys: Vec<Vec<String>> =
            training.ranges.keys().map(|name| vec!["parameters".into(), name.clone()]).collect();
        let mut base = manifest.clone();
        base.root_mut().retain(|key, _| key != "training");

        let mut runs = Vec::new();
        for point in design(training.count.unwrap_or(0), keys.len(), training.seed.unwrap_or(seed)) {
            let mut run = base.clone();
            for ((key, [lowest, highest]), share) in keys.iter().zip(training.ranges.values()).zip(point) {
                let origin = table.find(&["ranges", &key[1]]).unwrap_or(table);
                run.set_number(key, lowest + share * (highest - lowest), origin)?;
            }
            runs.push(run);
        }
        if let Some(Node { content: Content::List(listed), .. }) = table.get("runs") {
            for run in listed {
                runs.push(base.merged(run)?);
                let numbers = run.leaves().into_iter().filter(|(key, leaf)| is_input(key, leaf));
                keys.extend(numbers.map(|(key, _)| key).filter(|key| !keys.contains(key)).collect::<Vec<_>>());
            }
        }

        refuse_twins(&runs, training.count.unwrap_or(0)).map_err(locate)?;

        let mut varied = Vec::new();
        for key in keys {
            // A listed value that is no constant, such as another waveform, shows in the coarse run alone.
            let Ok(values) = runs.iter().map(|run| value(run, &key)).collect::<Result<Vec<_>>>() else { continue };
            let range = extremes(values);
            if range[0] < range[1] {
                varied.push(Varied { key, range });
            }
        }
        Ok(Self { runs, varied })
    }
}

/// The varied values of one run.
pub fn values(manifest: &Manifest, varied: &[Varied]) -> Result<Vec<f64>> {
    varied.iter().map(|varied| value(manifest, &varied.key)).collect()
}

fn value(manifest: &Manifest, key: &[String]) -> Result<f64> {
    let side = if key[0] == "high" { Side::High } else { Side::Low };
    let table = manifest.fidelity(side);
    let merged = table.find(if key[0] == side.name() { &key[1..] } else { key });
    let Some(node) = manifest.root().find(key).or(merged) else {
        let error = Error::input(format!(
            "the training runs vary {}, but the corrected run has no value for it",
            key.join(".")
        ));
        return Err(manifest.locate(error.under(key).help("give it one in the manifest, or with --set")));
    };
    Fidelity::scope_of(manifest, side)?.constant(&node.read::<Quantity>()?).map_err(|error| node.locate(error))
}

/// Whether a listed value describes the problem, and not how it is solved or read.
fn is_input(key: &[String], leaf: &Node) -> bool {
    let table = key.iter().find(|part| *part != "low" && *part != "high").map_or("", String::as_str);
    table == "parameters" || (table == "physics" || table == "geometry") && leaf.to_json().is_number()
}

fn check(manifest: &Manifest, training: &Training) -> Result<()> {
    let count = training.count.unwrap_or(0);
    match (training.count, training.ranges.is_empty()) {
        (None, false) => {
            return Err(Error::input("the ranges need a number of runs").at("ranges").help("add count = 12"));
        }
        (Some(1..), true) => {
            return Err(Error::input("there is nothing to vary")
                .at("count")
                .help("add ranges.NAME = [lowest, highest]"));
        }
        _ => {}
    }
    let total = count.saturating_add(training.runs.len());
    if !(2..=MOST_RUNS).contains(&total) {
        let help = format!("give count and ranges, or runs, for 2 to {MOST_RUNS} in all");
        return Err(Error::input(format!("a family cannot have {total} runs")).at("count").help(help));
    }
    let parameters: Vec<_> =
        manifest.root().get("parameters").map_or(&[][..], Node::entries).iter().map(|(name, _)| name).collect();
    for (name, [lowest, highest]) in &training.ranges {
        let error = if !parameters.contains(&name) {
            let error =
                Error::input(format!("there is no parameter \"{name}\"")).blame_name().suggest(name, &parameters);
            error.help(format!("the parameters are {}", list(&parameters)))
        } else if !manifest.uses(name) {
            Error::input(format!("nothing in the case uses the parameter \"{name}\""))
                .help("use it, or remove its range")
        } else if lowest >= highest {
            Error::input(format!("the range of \"{name}\" is empty")).help("write [lowest, highest]")
        } else {
            continue;
        };
        return Err(error.at(name).at("ranges"));
    }
    let shared = ["training", "projector", "upsampler", "model", "corrector", "probes"];
    for (index, run) in training.runs.iter().enumerate() {
        if let Some(key) = run.keys().find(|key| shared.contains(&key.as_str())) {
            let error =
                Error::input(format!("a run cannot have its own \"{key}\"")).under(&["runs", &index.to_string(), key]);
            return Err(error.blame_name().help("set it once, at the top of the manifest"));
        }
    }
    Ok(())
}

/// A run that is left out would be predicted by its twin, and flatter the estimate.
fn refuse_twins(runs: &[Manifest], designed: usize) -> Result<()> {
    let mut seen = std::collections::HashMap::new();
    for (index, run) in runs.iter().enumerate().skip(designed) {
        if let Some(twin) = seen.insert(crate::support::Key::of(run.to_portable()), index) {
            let error = Error::input(format!("training run {} is the same as run {}", index + 1, twin + 1));
            return Err(error.at(index - designed).at("runs").help("remove one of them"));
        }
    }
    Ok(())
}

/// Points in the unit cube that fill it and each of its projections, as a Latin hypercube's do.
///
/// Each point x is the best of some random ones by the maximum projection criterion, Σⱼ Πₖ (xₖ − xⱼₖ)⁻² over the
/// earlier points xⱼ (Joseph, Gul and Ba, Biometrika 102, 2015). It depends only on the points before it,
/// so a larger count keeps the runs that are already solved.
fn design(count: usize, dimension: usize, seed: u64) -> Vec<Vec<f64>> {
    const TRIES: usize = 2000;
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut points: Vec<Vec<f64>> = Vec::new();
    while points.len() < count {
        let crowding = |candidate: &[f64]| -> f64 {
            let nearness = |point: &Vec<f64>| {
                point.iter().zip(candidate).map(|(a, b)| 1.0 / ((a - b).powi(2) + 1e-9)).product::<f64>()
            };
            points.iter().map(nearness).sum()
        };
        let tries = (50 * TRIES / (points.len() + 1)).clamp(20, TRIES);
        let candidates = (0..tries).map(|_| (0..dimension).map(|_| random.random::<f64>()).collect::<Vec<_>>());
        let best = candidates.map(|candidate| (crowding(&candidate), candidate)).min_by(|a, b| a.0.total_cmp(&b.0));
        points.extend(best.map(|(_, candidate)| candidate));
    }
    points
}

#[cfg(test)]
mod tests {
    use super::design;

    #[test]
    fn a_larger_design_keeps_the_smaller_and_leaves_no_wide_gap() {
        for seed in 0..5 {
            let points = design(12, 3, seed);
            assert_eq!(points, design(20, 3, seed)[..12]);
            for axis in 0..3 {
                let mut values: Vec<f64> = points.iter().map(|point| point[axis]).chain([0.0, 1.0]).collect();
                values.sort_by(f64::total_cmp);
                assert!(values.windows(2).all(|pair| pair[1] - pair[0] < 0.3), "{values:?}");
            }
        }
    }
}
