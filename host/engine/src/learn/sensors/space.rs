//! The discrepancy over space at each step: a Gaussian process through the sensors' smoothed values.
//!
//! The covariance is `a(t)² · (smooth · k(|x − x′| / length) + offset + shape · c(x, t) c(x′, t))`. Here `a` is the
//! sensors' root mean square at that step, and `c` is the coarse field, centred and scaled: much of a model's
//! error tends to be a multiple of its own solution.
//!
//! Prediction and likelihood follow Rasmussen and Williams, Gaussian Processes for Machine Learning (2006),
//! algorithm 2.1. With the covariance K = L Lᵀ, the mean at a target is (L⁻¹k)·(L⁻¹y).

use fidelift_numerics::dense::{cholesky_inverse, row_products};
use fidelift_numerics::point::distance;
use fidelift_numerics::search::minimise;
use fidelift_numerics::vector::dot;
use fidelift_plugin::{Error, Result, Series};

/// The most steps that the hyperparameters are fitted to.
const FITTED_STEPS: usize = 12;
/// Added to the diagonal, so that two sensors may share a position.
const JITTER: f64 = 1e-7;
/// About how many operations one evaluation of the likelihood may take. Each step costs the cube of the sensors.
const FIT_OPERATIONS: usize = 500_000;
/// The steps repeat much the same pattern, so together they count as this many in the likelihood.
const INDEPENDENT_STEPS: f64 = 3.0;
/// The logarithm of the length, as a share of the mesh's diameter: the centre of its weak prior, and its limit.
const USUAL_LOG_LENGTH: f64 = -1.2;
const LONGEST_LOG_LENGTH: f64 = 0.5;
/// The ranges of the weights' logarithms. `smooth` has a high floor, as nothing can show that the discrepancy is known
/// away from the sensors.
const LOG_SMOOTH: [f64; 2] = [-5.0, 4.0];
const LOG_OFFSET: [f64; 2] = [-8.0, 2.0];
const LOG_SHAPE: [f64; 2] = [-12.0, 3.0];
/// The squared exponential gives the narrower band, so it is chosen only if its cost is lower by this much.
const ANALYTIC_MARGIN: f64 = 4.0;

/// A sensor, as the process sees it.
pub struct Site {
    pub at: [f64; 3],
    /// `c` at each step.
    pub shape: Vec<f64>,
    /// The discrepancy's mean and variance at each step.
    pub steps: Vec<(f64, f64)>,
}

#[derive(Clone, Copy)]
pub struct Kernel {
    pub length: f64,
    /// Whether `k` is the squared exponential, or Matérn's of order 5/2.
    pub analytic: bool,
    smooth: f64,
    offset: f64,
    shape: f64,
}

impl Kernel {
    /// The part that does not change with time, between each target and each site.
    fn table(&self, targets: impl Iterator<Item = [f64; 3]>, sites: &[&Site]) -> Series {
        let entry = |a, b| {
            let r = distance(a, b) / self.length;
            let s = 5_f64.sqrt() * r;
            self.offset
                + self.smooth * if self.analytic { (-r * r / 2.0).exp() } else { (1.0 + s + s * s / 3.0) * (-s).exp() }
        };
        Series::new(targets.flat_map(|at| sites.iter().map(move |site| entry(at, site.at))).collect(), sites.len())
    }

    /// `a` at a step, the inverse Cholesky factor of the sites' covariance, and their values whitened by it.
    fn condition(&self, among: &Series, sites: &[&Site], step: usize) -> Option<(f64, Series, Series)> {
        let amplitude = amplitude(sites, step);
        let mut covariance = among.clone();
        for (index, (row, site)) in covariance.rows_mut().zip(sites).enumerate() {
            row.iter_mut()
                .zip(sites)
                .for_each(|(entry, other)| *entry += self.shape * site.shape[step] * other.shape[step]);
            row[index] += JITTER + (site.steps[step].1 / amplitude / amplitude).min(1e30);
        }
        let inverse_factor = cholesky_inverse(covariance.view())?;
        let values: Vec<f64> = sites.iter().map(|site| site.steps[step].0 / amplitude).collect();
        let whitened = row_products(Series::new(&values[..], sites.len()), inverse_factor.view());
        Some((amplitude, inverse_factor, whitened))
    }

    /// The most likely kernel, for a mesh of diameter `size`.
    pub fn fit(sites: &[&Site], size: f64) -> Self {
        let steps = fitting_steps(sites);
        let nearest = |a: &&Site| sites.iter().map(|b| distance(a.at, b.at)).filter(|d| *d > 0.0).fold(size, f64::min);
        let spacing = (sites.iter().map(nearest).sum::<f64>() / sites.len() as f64 / size).clamp(1e-6, 0.5);
        // The sensors cannot show what is finer than their spacing.
        let bounds = [[(spacing / 2.0).ln(), LONGEST_LOG_LENGTH], LOG_SMOOTH, LOG_OFFSET, LOG_SHAPE];
        let fit = |analytic: bool| {
            let kernel = |point: [f64; 4]| {
                let [length, smooth, offset, shape] = point.map(f64::exp);
                Self { length: length * size, analytic, smooth, offset, shape }
            };
            let weight = (INDEPENDENT_STEPS / steps.len() as f64).min(1.0);
            let prior = |point: [f64; 4]| (point[0] - USUAL_LOG_LENGTH).powi(2) + (point[1] / 2.0).powi(2);
            let starts =
                [-2.5, -1.5, -0.5].into_iter().flat_map(|length| [-6.0, -1.0].map(|shape| [length, -0.5, -1.0, shape]));
            let (cost, point) =
                minimise(starts, bounds, |point| weight * kernel(point).cost(sites, &steps) + prior(point));
            (cost, kernel(point))
        };
        let (matern_cost, matern) = fit(false);
        let (analytic_cost, analytic) = fit(true);
        if analytic_cost + ANALYTIC_MARGIN < matern_cost { analytic } else { matern }
    }

    /// Twice the negative log likelihood, up to a constant.
    fn cost(&self, sites: &[&Site], steps: &[usize]) -> f64 {
        let among = self.table(sites.iter().map(|site| site.at), sites);
        let of = |(_, inverse_factor, whitened): (f64, Series, Series)| {
            whitened
                .values()
                .iter()
                .enumerate()
                .map(|(i, value)| value * value - 2.0 * inverse_factor.row(i)[i].ln())
                .sum()
        };
        steps.iter().map(|&step| self.condition(&among, sites, step).map_or(f64::INFINITY, of)).sum()
    }

    /// The mean and the standard deviation at `targets`, as steps × targets. `shape` gives `c` by step and target.
    pub fn predict(
        &self,
        sites: &[&Site],
        targets: &[[f64; 3]],
        shape: &dyn Fn(usize, usize) -> f64,
    ) -> Result<[Series; 2]> {
        let among = self.table(sites.iter().map(|site| site.at), sites);
        let fixed = self.table(targets.iter().copied(), sites);
        let [mut mean, mut spread] = [(); 2].map(|()| Series::zeros(sites[0].steps.len(), targets.len()));
        for (step, (mean, spread)) in mean.rows_mut().zip(spread.rows_mut()).enumerate() {
            let conditioned = self.condition(&among, sites, step);
            let (amplitude, inverse_factor, whitened) =
                conditioned.ok_or_else(|| Error::failed("the sensors' covariance is singular"))?;
            let mut cross = fixed.clone();
            for (target, row) in cross.rows_mut().enumerate() {
                let own = self.shape * shape(step, target);
                row.iter_mut().zip(sites).for_each(|(entry, site)| *entry += own * site.shape[step]);
            }
            for (target, row) in row_products(cross.view(), inverse_factor.view()).rows().enumerate() {
                let prior = self.smooth + self.offset + self.shape * shape(step, target).powi(2);
                mean[target] = amplitude * dot(row, whitened.values());
                spread[target] = amplitude * (prior - dot(row, row)).max(0.0).sqrt();
            }
        }
        Ok([mean, spread])
    }
}

/// The root of the sites' expected square. One that is in a gap, with a variance far above the others', counts little.
fn amplitude(sites: &[&Site], step: usize) -> f64 {
    let states = || sites.iter().map(|site| site.steps[step]);
    let usual =
        states().map(|(mean, variance)| mean * mean / sites.len() as f64 + variance).fold(0.0, |sum, it| sum + it);
    let weight = |variance: f64| 1.0 / (1.0 + variance * sites.len() as f64 / usual);
    let total: f64 = states().map(|(mean, variance)| weight(variance) * (mean * mean + variance)).sum();
    (total / states().map(|state| weight(state.1)).sum::<f64>()).sqrt()
}

/// Steps spread evenly over the discrepancy's total size, and fewer where there are many sensors.
fn fitting_steps(sites: &[&Site]) -> Vec<usize> {
    let count = (FIT_OPERATIONS / sites.len().pow(3)).clamp(2, FITTED_STEPS);
    let mut sum = 0.0;
    let mut sums = Vec::new();
    for step in 0..sites[0].steps.len() {
        sum += amplitude(sites, step);
        sums.push(sum);
    }
    let at_share = |share: usize| sums.partition_point(|&it| it < sum * (share as f64 + 0.5) / count as f64);
    let mut steps: Vec<usize> = (0..count).map(|share| at_share(share).min(sums.len() - 1)).collect();
    steps.dedup();
    steps
}
