//! The upsamplers that interpolate each node over time.

mod curve;
mod filled;

use fidelift_plugin::{Error, Plugin, Result, Run, Series, SeriesView, Snapshots, Targets, Upsampler};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use curve::Curve;
use filled::Filled;

/// Makes no targets between snapshots: the model trains on the snapshots alone.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NoUpsampling {}

impl Plugin for NoUpsampling {
    const NAME: &'static str = "none";
}

struct Sparse {
    mean: Series,
    weights: Vec<f64>,
}

impl Upsampler for NoUpsampling {
    fn fit(&self, run: &Run, snapshots: &Snapshots) -> Result<Box<dyn Targets>> {
        let mut mean = Series::zeros(run.times.len(), snapshots.discrepancy.width());
        let mut weights = vec![0.0; run.times.len()];
        for (&step, known) in snapshots.steps.iter().zip(snapshots.discrepancy.rows()) {
            mean.row_mut(step).copy_from_slice(known);
            weights[step] = 1.0;
        }
        Ok(Box::new(Sparse { mean, weights }))
    }
}

impl Targets for Sparse {
    fn mean(&self) -> SeriesView<'_> {
        self.mean.view()
    }

    fn weights(&self) -> Option<&[f64]> {
        Some(&self.weights)
    }
}

/// Joins neighbouring snapshots of the discrepancy by straight lines in time.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Linear {}

impl Plugin for Linear {
    const NAME: &'static str = "linear";
    const CHEAP: bool = true;
    const BASELINE: bool = true;
}

impl Upsampler for Linear {
    fn fit(&self, run: &Run, snapshots: &Snapshots) -> Result<Box<dyn Targets>> {
        Ok(Box::new(Filled::new(Curve::Linear, Of::Discrepancy, run, snapshots)))
    }
}

/// Linear interpolation with noise between the snapshots, drawn anew for each node, step and epoch.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
struct Gaussian {
    /// The noise's standard deviation, as a share of the interpolated value.
    alpha: f64,
}

impl Default for Gaussian {
    fn default() -> Self {
        Self { alpha: 0.04 }
    }
}

impl Plugin for Gaussian {
    const NAME: &'static str = "gaussian";

    fn validate(&self) -> Result<()> {
        if (0.0..=100.0).contains(&self.alpha) {
            return Ok(());
        }
        let error = Error::input(format!("alpha is {}, but must lie between 0 and 100", self.alpha));
        Err(error.at("alpha").help("it is a share of the discrepancy, such as 0.04"))
    }
}

struct Noisy {
    filled: Filled,
    alpha: f64,
    snapshots: Vec<usize>,
}

impl Upsampler for Gaussian {
    fn fit(&self, run: &Run, snapshots: &Snapshots) -> Result<Box<dyn Targets>> {
        let filled = Filled::new(Curve::Linear, Of::Discrepancy, run, snapshots);
        Ok(Box::new(Noisy { filled, alpha: self.alpha, snapshots: snapshots.steps.to_vec() }))
    }
}

impl Targets for Noisy {
    fn mean(&self) -> SeriesView<'_> {
        self.filled.mean()
    }

    fn draw(&self, seed: u64, out: &mut [f64]) -> Result<()> {
        let mean = self.mean();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        for (step, (out, mean)) in out.chunks_exact_mut(mean.width()).zip(mean.rows()).enumerate() {
            if self.snapshots.binary_search(&step).is_ok() {
                out.copy_from_slice(mean);
                continue;
            }
            for (out, mean) in out.iter_mut().zip(mean) {
                let normal: f64 = StandardNormal.sample(&mut random);
                *out = mean + self.alpha * mean.abs() * normal;
            }
        }
        Ok(())
    }

    fn held_out(&self) -> Result<Option<Series>> {
        self.filled.held_out()
    }
}

/// A smooth curve through the snapshots, node by node.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
struct Spline {
    /// `"cubic"` is the most accurate on smooth data; `"akima"` (modified Akima) does not overshoot at kinks.
    kind: SplineKind,
    /// What is interpolated: the `"discrepancy"`, or the projected fine `"state"`, which suits
    /// fidelities with different excitations.
    of: Of,
}

#[derive(Clone, Copy, Default, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum SplineKind {
    #[default]
    Cubic,
    Akima,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Of {
    #[default]
    Discrepancy,
    State,
}

impl Plugin for Spline {
    const NAME: &'static str = "spline";
    const CHEAP: bool = true;

    fn candidates() -> Vec<Value> {
        let pair = |kind| ["discrepancy", "state"].map(|of| json!({ "kind": kind, "of": of }));
        ["cubic", "akima"].into_iter().flat_map(pair).collect()
    }
}

impl Upsampler for Spline {
    fn fit(&self, run: &Run, snapshots: &Snapshots) -> Result<Box<dyn Targets>> {
        let curve = match self.kind {
            SplineKind::Cubic => Curve::Cubic,
            SplineKind::Akima => Curve::Akima,
        };
        Ok(Box::new(Filled::new(curve, self.of, run, snapshots)))
    }
}

fidelift_plugin::export!(upsampler: NoUpsampling, upsampler: Linear, upsampler: Gaussian, upsampler: Spline);
