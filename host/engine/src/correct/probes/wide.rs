//! Probes of the field over many fine nodes. They are read without forming the lifted run.

use std::sync::Arc;

use fidelift_numerics::vector::mean;
use fidelift_plugin::Series;

use super::{CorrectedRun, Wanted};
use crate::case::manifest::tables::Take;
use crate::case::{NodalProbe, Probes};
use crate::learn::detail::{Extremes, Lift, ReducedLift, Sum};

/// Fewer nodes are as quickly read from lifted states.
const FEWEST_NODES: usize = 500;

pub struct WideProbes {
    reduced: ReducedLift,
    lift: Arc<Lift>,
    /// Each with its place among all probes.
    probes: Vec<(usize, Wide)>,
}

enum Wide {
    /// With its value in each of the lift's error samples: of the corrected state, and of the detail.
    Sum(Sum, Vec<[f64; 2]>),
    /// With the sign whose product with the field is greatest.
    Extreme(Arc<Extremes>, f64),
}

/// A probe's place among all, and its values and spreads at each row.
pub type Reading = (usize, Vec<f64>, Option<Vec<f64>>);

impl WideProbes {
    /// Takes over those of the probes that it can read.
    pub fn take_from(probes: &mut Probes, lift: &Arc<Lift>) -> Option<Self> {
        let reduced = ReducedLift::new(lift)?;
        let taken = probes.take_scalar_probes(FEWEST_NODES);
        let mut searched: Vec<(&[usize], Arc<Extremes>)> = Vec::new();
        let mut wide = Vec::new();
        for (place, probe) in &taken {
            let sign = match probe.take {
                Take::Max => 1.0,
                Take::Min => -1.0,
                Take::Mean | Take::Integral => {
                    let samples = in_samples(lift.error_samples(), |sample| weighted_sum(probe, sample));
                    wide.push((*place, Wide::Sum(reduced.sum(&probe.nodes, &probe.weights), samples)));
                    continue;
                }
            };
            let known = searched.iter().find(|(nodes, _)| *nodes == probe.nodes).map(|(_, known)| known.clone());
            let extremes = known.unwrap_or_else(|| Arc::new(Extremes::new(&reduced, &probe.nodes)));
            searched.push((&probe.nodes, extremes.clone()));
            wide.push((*place, Wide::Extreme(extremes, sign)));
        }
        (!wide.is_empty()).then(|| Self { reduced, lift: lift.clone(), probes: wide })
    }

    /// An extreme has the spread of the value at its node.
    pub fn read(&self, run: &CorrectedRun) -> Vec<Reading> {
        let reduced = self.reduced.run(run.corrected, run.low);
        let samples = self.lift.error_samples();
        let spreads = |in_samples: &dyn Fn(usize) -> Vec<[f64; 2]>| {
            let at_row = |(row, [state, detail]): (usize, &[f64; 2])| {
                let squares: Vec<f64> = in_samples(row).iter().map(|[a, b]| (a * state + b * detail).powi(2)).collect();
                mean(&squares).sqrt()
            };
            Some(run.spread_norms.filter(|_| samples.is_some())?.iter().enumerate().map(at_row).collect())
        };
        let read = |(place, probe): &(usize, Wide)| match probe {
            Wide::Sum(sum, in_samples) => (*place, sum.of(&reduced), spreads(&|_| in_samples.clone())),
            Wide::Extreme(extremes, sign) => {
                let search = if run.wanted == Wanted::Figures { Extremes::of_figures } else { Extremes::of };
                let (values, nodes): (Vec<f64>, Vec<usize>) = search(extremes, &reduced, *sign).into_iter().unzip();
                (*place, values, spreads(&|row| in_samples(samples, |sample| sample[nodes[row]])))
            }
        };
        self.probes.iter().map(read).collect()
    }
}

fn weighted_sum(probe: &NodalProbe, state: &[f64]) -> f64 {
    probe.nodes.iter().zip(&probe.weights).map(|(&node, weight)| weight * state[node]).sum()
}

fn in_samples(samples: Option<&[Series; 2]>, read: impl Fn(&[f64]) -> f64) -> Vec<[f64; 2]> {
    let Some([of_state, of_detail]) = samples else { return Vec::new() };
    of_state.rows().zip(of_detail.rows()).map(|(a, b)| [read(a), read(b)]).collect()
}
