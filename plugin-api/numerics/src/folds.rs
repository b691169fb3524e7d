//! Which runs of a family to leave out together.
//!
//! A run that is left out alone is easy to predict from a near twin, or from the runs of a grid that share its level of
//! the parameter that matters. A new design has neither, so such a test flatters a model, and tunes it wrongly.

use fidelift_plugin::Run;

use crate::vector::{norm, spaced};

/// Runs are twins within this share of the spacing that so many runs would have if they were spread evenly.
const TWINS: f64 = 0.7;
/// Two scaled values of a parameter are one level if they differ by less than this.
const SAME_LEVEL: f64 = 2e-3;
/// Runs without parameters are compared at so many of their states.
const STATES: usize = 8;

/// The groups of one way to divide the runs. Each group holds indices of runs, ascending.
pub type Partition = Vec<Vec<usize>>;

/// The ways to divide a family, each with at least two groups if there are two runs.
///
/// For runs on a grid there is one way for each parameter, by its levels. Otherwise there is one way: each run with its
/// twins.
///
/// ```
/// use fidelift_plugin::{Run, Series};
///
/// let state = Series::new(&[0.0][..], 1);
/// let designs = [[-1.0], [-0.99], [0.0], [1.0]];
/// let runs = designs.each_ref().map(|parameters| {
///     let mut run = Run::new(&[0.0], state, state);
///     run.parameters = parameters;
///     run
/// });
/// assert_eq!(fidelift_numerics::folds::partitions(&runs), [[vec![0, 1], vec![2], vec![3]]]);
/// ```
pub fn partitions(runs: &[Run]) -> Vec<Partition> {
    let twins = twins(runs);
    let mut by_level: Vec<Partition> = Vec::new();
    for parameter in 0..runs[0].parameters.len() {
        let value = |run: usize| runs[run].parameters[parameter];
        let levels = group(runs.len(), |a, b| (value(a) - value(b)).abs() < SAME_LEVEL);
        if levels.len() > 1 && 3 * levels.len() <= 2 * twins.len() && !by_level.contains(&levels) {
            by_level.push(levels);
        }
    }
    if by_level.is_empty() { vec![twins] } else { by_level }
}

/// Whether a family is divided into its single runs and in no other way.
pub fn is_one_by_one(partitions: &[Partition]) -> bool {
    partitions.iter().flatten().all(|group| group.len() == 1)
}

fn twins(runs: &[Run]) -> Partition {
    /// The typical distance is taken among so many runs.
    const SAMPLE: usize = 40;
    let dimension = runs[0].parameters.len();
    let place = |run: &Run| match dimension {
        0 => {
            run.low.select(&(1..=STATES).map(|at| at * (run.low.len() - 1) / STATES).collect::<Vec<_>>()).into_values()
        }
        _ => run.parameters.to_vec(),
    };
    let places: Vec<Vec<f64>> = runs.iter().map(place).collect();
    let distance = |a: usize, b: usize| norm(&places[a].iter().zip(&places[b]).map(|(a, b)| a - b).collect::<Vec<_>>());

    let sample = spaced(runs.len(), SAMPLE);
    let pairs = sample.iter().flat_map(|&a| sample.iter().filter(move |&&b| b < a).map(move |&b| (a, b)));
    let mut distances: Vec<f64> = pairs.map(|(a, b)| distance(a, b)).collect();
    distances.sort_by(f64::total_cmp);
    let typical = distances.get(distances.len() / 2).copied().unwrap_or(0.0);
    let spacing = typical / (runs.len() as f64).powf(1.0 / dimension.max(1) as f64);
    let groups = group(runs.len(), |a, b| distance(a, b) < TWINS * spacing);
    if groups.len() > 1 { groups } else { (0..runs.len()).map(|run| vec![run]).collect() }
}

/// Each item joins the first group whose first member it is near. So no chain of neighbours makes one large group.
fn group(count: usize, is_near: impl Fn(usize, usize) -> bool) -> Partition {
    let mut groups: Partition = Vec::new();
    for item in 0..count {
        match groups.iter_mut().find(|group| is_near(group[0], item)) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}

/// The widest gap between two neighbouring values of a parameter. Training says nothing of what happens within it.
pub fn widest_gap(runs: &[Run], parameter: usize) -> f64 {
    let mut values: Vec<f64> = runs.iter().map(|run| run.parameters[parameter]).collect();
    values.sort_by(f64::total_cmp);
    values.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use fidelift_plugin::Series;

    use super::*;

    fn partitions_of<const N: usize>(designs: &[[f64; N]], states: &[f64]) -> Vec<Partition> {
        let run = |(parameters, state): (_, _)| {
            let state = Series::new(std::slice::from_ref(state), 1);
            let mut run = Run::new(&[0.0], state, state);
            run.parameters = <[f64; N]>::as_slice(parameters);
            run
        };
        partitions(&designs.iter().zip(states).map(run).collect::<Vec<_>>())
    }

    #[test]
    fn a_grid_is_divided_by_the_levels_of_each_parameter() {
        let grid = [[-1.0, -1.0], [-1.0, 1.0], [0.0, -1.0], [0.0, 1.0], [1.0, -1.0], [1.0, 1.0]];
        let expected = [vec![vec![0, 1], vec![2, 3], vec![4, 5]], vec![vec![0, 2, 4], vec![1, 3, 5]]];
        assert_eq!(partitions_of(&grid, &[0.0; 6]), expected);
    }

    #[test]
    fn runs_that_are_spread_evenly_go_out_one_by_one() {
        let line: Vec<[f64; 1]> = (0..200).map(|at| [f64::from(at) / 99.5 - 1.0]).collect();
        assert!(is_one_by_one(&partitions_of(&line, &[0.0; 200])));
        assert!(is_one_by_one(&partitions_of(&line[..2], &[0.0; 2])));
    }

    #[test]
    fn without_parameters_twins_are_known_by_their_states() {
        assert_eq!(partitions_of(&[[]; 4], &[1.0, 5.0, 1.01, 9.0]), [[vec![0, 2], vec![1], vec![3]]]);
    }
}
