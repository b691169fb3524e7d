//! The `gaussian-process` upsampler.

mod kernel;
mod posterior;
mod signal;

use fidelift_numerics::{dense, tuning};
use fidelift_plugin::{Error, Plugin, Result, Run, Series, SeriesView, Snapshots, Summary, Targets, Upsampler};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};
use schemars::JsonSchema;
use serde::Deserialize;

use kernel::Inputs;
use posterior::Posterior;
use signal::Signal;

/// A Gaussian process over time, the coarse state and its rate of change, with hyperparameters
/// fitted to snapshots left out. It smooths noisy snapshots, and draws from its own spread.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct GaussianProcess {
    /// The standard deviation of the noise on the snapshots' nodal values, in the field's unit.
    /// By default it is estimated; 0 makes the mean run through every snapshot.
    #[serde(default)]
    noise: Option<f64>,
}

impl Plugin for GaussianProcess {
    const NAME: &'static str = "gaussian-process";
    const CHEAP: bool = true;

    fn validate(&self) -> Result<()> {
        match self.noise {
            Some(noise) if noise < 0.0 => Err(Error::input("the noise is negative")
                .at("noise")
                .help("give a standard deviation, or leave it out")),
            _ => Ok(()),
        }
    }
}

struct Process {
    mean: Series,
    spread: Series,
    held_out: Series,
    summary: Summary,
}

impl Upsampler for GaussianProcess {
    fn fit(&self, run: &Run, snapshots: &Snapshots) -> Result<Box<dyn Targets>> {
        let (steps, known) = (snapshots.steps, snapshots.discrepancy);
        let noise = match self.noise {
            Some(noise) => noise / snapshots.unit,
            None => tuning::noise_level(known, run.baseline.select(steps).view())?,
        };
        let signal = Signal::new(known, noise)?;
        let inputs = Inputs::new(run, steps)?;
        let kernel = inputs.tune(steps, &signal.coefficients);
        let posterior = Posterior::new(&inputs, &kernel, steps, &signal)?;

        let expand = |coefficients: &Series| dense::product(coefficients.view(), signal.basis.view());
        let (mut mean, misses) = (expand(&posterior.mean), expand(&posterior.misses));
        let mut held_out = expand(&signal.coefficients);
        held_out.values_mut().iter_mut().zip(misses.values()).for_each(|(value, miss)| *value -= miss);
        let mut spread = tuning::calibrate(steps, misses.view(), &posterior.expected, &posterior.deviations);
        follow(&mut mean, snapshots, noise);
        steps.iter().filter(|_| noise == 0.0).for_each(|&step| spread.row_mut(step).fill(0.0));
        let summary = kernel.summary(inputs.gap).fact("noise", noise * snapshots.unit);
        Ok(Box::new(Process { mean, spread, held_out, summary }))
    }
}

/// Moves the mean towards the snapshots, where it departs from them by more than noise explains.
fn follow(mean: &mut Series, snapshots: &Snapshots, noise: f64) {
    let (smooth, known) = (mean.select(snapshots.steps), snapshots.discrepancy);
    let departure: f64 = smooth.values().iter().zip(known.values()).map(|(a, b)| (a - b).powi(2)).sum();
    // An estimated level is that of the weakest noise; uneven noise has several times its variance.
    let explained = 2.0 * noise * noise * known.values().len() as f64;
    let share = if departure > explained { explained / departure } else { 1.0 };
    for (&step, known) in snapshots.steps.iter().zip(known.rows()) {
        mean.row_mut(step).iter_mut().zip(known).for_each(|(mean, known)| *mean = known + share * (*mean - known));
    }
}

impl Targets for Process {
    fn mean(&self) -> SeriesView<'_> {
        self.mean.view()
    }

    /// Each node and step is drawn on its own, from its posterior distribution.
    fn draw(&self, seed: u64, out: &mut [f64]) -> Result<()> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        for ((out, mean), spread) in out.iter_mut().zip(self.mean.values()).zip(self.spread.values()) {
            let normal: f64 = StandardNormal.sample(&mut random);
            *out = mean + spread * normal;
        }
        Ok(())
    }

    fn spread(&self) -> Result<Option<Series>> {
        Ok(Some(self.spread.clone()))
    }

    fn held_out(&self) -> Result<Option<Series>> {
        Ok(Some(self.held_out.clone()))
    }

    fn summary(&self) -> Summary {
        self.summary.clone()
    }
}

fidelift_plugin::export!(upsampler: GaussianProcess);
