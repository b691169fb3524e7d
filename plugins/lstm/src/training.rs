//! The loss, and the epochs that lower it.

use fidelift_plugin::{Error, Example, Progress, Result, Summary, Training};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use tch::Tensor;

use crate::adam::Adam;
use crate::basis::factor;
use crate::coding::Coding;
use crate::matrix::{Matrix, workers};
use crate::network::Architecture;
use crate::options::{Lstm, Stage};
use crate::pass::Pass;
use crate::trained::Model;

/// Added under the root of an error's norm, whose gradient at zero would otherwise be 0/0.
const GUARD: f32 = 1e-12;
/// A training has diverged if it ends with this many times the loss that it began with.
const DIVERGED: f64 = 10.0;

/// A step of a run, in the loss.
#[derive(Clone, Copy)]
struct Term {
    /// Its row among the steps of all runs.
    row: usize,
    weight: f32,
    snapshot: bool,
}

struct Trainer<'a> {
    training: &'a Training<'a>,
    coding: Coding,
    network: Architecture,
    weights: Vec<Matrix>,
    /// The mean of the weights over `averaged` epochs.
    mean: Vec<Matrix>,
    averaged: usize,
    adam: Adam,
    pass: Pass,
    inputs: Matrix,
    targets: Matrix,
    drawn: Vec<f64>,
    windows: Vec<Vec<Term>>,
    batch: usize,
    random: ChaCha8Rng,
}

fn check_shapes(examples: &[Example]) -> Result<()> {
    let first = examples.first().ok_or_else(|| Error::failed("there is no run to learn from"))?.run;
    for Example { run, targets, .. } in examples {
        if run.low.is_empty() || (run.low.width(), run.parameters.len()) != (first.low.width(), first.parameters.len())
        {
            return Err(Error::failed("the runs to learn from are empty, or differ in their nodes or parameters"));
        }
        let weights = targets.weights().map_or(run.low.len(), <[f64]>::len);
        if (targets.mean().len(), targets.mean().width(), weights) != (run.low.len(), run.low.width(), run.low.len()) {
            return Err(Error::failed("the upsampler's targets have another shape than the run"));
        }
        if targets.weights().is_some_and(|weights| !weights.iter().any(|&weight| weight as f32 > 0.0)) {
            return Err(Error::failed("the upsampler gave no step of a run any weight"));
        }
    }
    Ok(())
}

/// Cuts each run into windows. A short last one repeats its last step, with no weight.
fn windows(examples: &[Example], length: usize) -> Vec<Vec<Term>> {
    let (mut windows, mut offset) = (Vec::new(), 0);
    for example in examples {
        let (steps, weights) = (example.run.low.len(), example.targets.weights());
        let term = |step: usize| Term {
            row: offset + step.min(steps - 1),
            weight: if step < steps { weights.map_or(1.0, |weights| weights[step] as f32) } else { 0.0 },
            snapshot: example.snapshots.steps.binary_search(&step).is_ok(),
        };
        windows.extend((0..steps).step_by(length).map(|start| (start..start + length).map(term).collect()));
        offset += steps;
    }
    windows
}

impl<'a> Trainer<'a> {
    fn new(options: &Lstm, training: &'a Training<'a>) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(training.seed);
        let coding = Coding::fit(training.examples, options.basis, &mut random);
        let network = options.architecture(coding.width, coding.inputs(), coding.outputs());
        let weights = network.initial_weights(&mut random);
        let mut windows = windows(training.examples, network.window);
        if options.batch.is_none() {
            // A window without a target adds nothing to the one gradient of an epoch.
            windows.retain(|window| window.iter().any(|term| term.weight > 0.0));
        }
        let batch = options.batch.map_or(windows.len(), |batch| batch.min(windows.len()));
        let runs: Vec<_> = training.examples.iter().map(|example| coding.encode_run(&example.run)).collect();
        let all = Tensor::cat(&runs, 0);
        let (inputs, span) = match factor(&all, batch, &mut random) {
            Some([coefficients, span]) => (coefficients, Some(span)),
            None => (Matrix::from_tensor(&all), None),
        };
        tracing::debug!(windows = windows.len(), batch, rank = inputs.columns, "training {network:?}");
        Self {
            adam: Adam::new(&weights),
            pass: Pass::new(network, batch, span),
            targets: Matrix::zeros(inputs.rows, network.outputs),
            drawn: Vec::new(),
            mean: Vec::new(),
            averaged: 0,
            training,
            coding,
            network,
            weights,
            inputs,
            windows,
            batch,
            random,
        }
    }

    fn draw(&mut self) -> Result<()> {
        let mut start = 0;
        for example in self.training.examples {
            self.drawn.resize(example.run.low.values().len(), 0.0);
            example.targets.draw(self.random.next_u64(), &mut self.drawn)?;
            if !self.drawn.iter().fold(true, |finite, value| finite & value.is_finite()) {
                return Err(Error::failed("the upsampler drew a target that is not finite"));
            }
            self.coding.encode_targets(&self.drawn, &mut self.targets, start);
            start += example.run.low.len();
        }
        Ok(())
    }

    /// The loss of the batch from window `start` on, without β. Leaves the slopes in the pass.
    fn loss(&mut self, start: usize, reweight: bool) -> f64 {
        let batch = &self.windows[start..start + self.batch];
        let term = |index: usize| batch[index % batch.len()][index / batch.len()];
        for index in 0..self.pass.inputs.rows {
            self.pass.inputs.row_mut(index).copy_from_slice(self.inputs.row(term(index).row));
        }
        self.pass.forward(&self.weights);
        let (width, gram) = (self.network.outputs, self.training.gram);
        // The L2 norm is taken on a domain of measure 1, so that β has no unit.
        let unit = if reweight { gram.measure().sqrt() } else { 1.0 };
        let loss = |(index, error): (usize, &mut [f32])| {
            let Term { row, weight, snapshot } = term(index);
            error.iter_mut().zip(self.targets.row(row)).for_each(|(output, target)| *output -= target);
            let mut beta = 1.0;
            if reweight && snapshot {
                let nodal = self.coding.decode(Matrix { values: error.to_vec(), rows: 1, columns: width });
                beta += (gram.norm(nodal.values()) / unit) as f32;
            }
            let norm = (error.iter().map(|error| error * error).sum::<f32>() + GUARD).sqrt();
            let factor = beta * weight / (norm * width as f32);
            error.iter_mut().for_each(|error| *error *= factor);
            f64::from(weight * norm) / width as f64
        };
        // Summed in order, so that the threads' timing cannot change the result.
        let terms = self.pass.outputs.values.par_chunks_mut(width).enumerate().with_min_len(16);
        terms.map(loss).collect::<Vec<_>>().iter().sum()
    }

    /// Windows left over after the last whole batch wait for another epoch's shuffle.
    fn batches(&self) -> impl Iterator<Item = usize> + use<> {
        (0..=self.windows.len() - self.batch).step_by(self.batch)
    }

    fn present_loss(&mut self) -> f64 {
        self.batches().map(|start| self.loss(start, false)).sum()
    }

    /// Counts the present weights into their mean over epochs.
    fn remember(&mut self) {
        self.averaged += 1;
        if self.averaged == 1 {
            return self.mean.clone_from(&self.weights);
        }
        let share = (self.averaged as f32).recip();
        self.mean.par_iter_mut().zip(&self.weights).for_each(|(mean, weights)| {
            mean.values.iter_mut().zip(&weights.values).for_each(|(mean, weight)| *mean += share * (weight - *mean));
        });
    }

    /// Takes the mean weights unless the last ones are better, and gives the loss.
    ///
    /// The loss is a norm, whose gradient does not shrink near the minimum, so Adam keeps circling
    /// it; the mean lies nearer the centre than any one step.
    fn settle(&mut self) -> f64 {
        let last = self.present_loss();
        if self.averaged < 2 {
            return last;
        }
        std::mem::swap(&mut self.weights, &mut self.mean);
        let mean = self.present_loss();
        if mean <= last {
            return mean;
        }
        std::mem::swap(&mut self.weights, &mut self.mean);
        last
    }

    fn epoch(&mut self, stage: &Stage) -> Result<f64> {
        self.draw()?;
        if self.batch < self.windows.len() {
            self.windows.shuffle(&mut self.random);
        }
        let mut loss = 0.0;
        for start in self.batches() {
            loss += self.loss(start, stage.reweight);
            let gradients = self.pass.backward(&self.weights);
            self.adam.step(&mut self.weights, &gradients, stage.rate);
        }
        Ok(loss)
    }
}

fn diverged(stage: usize, how: String) -> Error {
    Error::failed(format!("the training diverged: {how}"))
        .under(&["stages", &stage.to_string(), "rate"])
        .help("lower the learning rate")
}

pub fn train(options: &Lstm, training: &Training, progress: &mut dyn Progress) -> Result<Model> {
    check_shapes(training.examples)?;
    let workers = workers(training.threads)?;
    let mut trainer = workers.install(|| Trainer::new(options, training));
    let first = workers.install(|| trainer.draw().map(|()| trainer.present_loss()))?;
    let total: u64 = options.stages.iter().map(|stage| stage.epochs as u64).sum();
    let averaged = options.stages.last().map_or(0, |stage| (options.average * stage.epochs as f64) as u64);
    let mut done = 0;
    for (index, stage) in options.stages.iter().enumerate() {
        for _ in 0..stage.epochs {
            let loss = workers.install(|| trainer.epoch(stage))?;
            done += 1;
            if !loss.is_finite() {
                return Err(diverged(index, format!("its loss is {loss} in epoch {done}")));
            }
            if total - done < averaged {
                workers.install(|| trainer.remember());
            }
            progress.report(done, total, Some(loss))?;
        }
    }
    let last = workers.install(|| trainer.settle());
    if !last.is_finite() || last > DIVERGED * first {
        let fastest =
            (0..options.stages.len()).max_by(|&a, &b| options.stages[a].rate.total_cmp(&options.stages[b].rate));
        return Err(diverged(fastest.unwrap_or(0), format!("its loss rose from {first:.2e} to {last:.2e}")));
    }
    let Trainer { coding, network, weights, .. } = trainer;
    let mut summary = Summary::default().fact("epochs", total).fact("loss", last).fact("hidden", network.hidden);
    if let Some(modes) = &coding.modes {
        summary = summary.fact("input_modes", modes[0].rows).fact("output_modes", modes[1].rows);
    }
    if last > first {
        summary = summary.warn("the network's loss rose in training; lower the learning rate or train for longer");
    }
    Ok(Model { coding, network, weights, summary })
}

#[cfg(test)]
mod tests {
    use fidelift_plugin::{Gram, Run, Series, SeriesView, Snapshots, Targets, read_options};

    use super::*;

    struct Fixed(Series);

    impl Targets for Fixed {
        fn mean(&self) -> SeriesView<'_> {
            self.0.view()
        }
    }

    /// Three steps of two nodes in windows of two, with a network whose output is zero.
    #[test]
    fn the_loss_and_its_slopes_are_the_papers() {
        let (low, targets) = (Series::zeros(3, 2), Fixed(Series::new(vec![3.0, 4.0, 0.0, -2.0, 0.0, 0.0], 2)));
        let known = targets.0.select(&[0]);
        let run = Run::new(&[0.0, 1.0, 2.0], low.view(), low.view());
        let examples = [Example::new(run, Snapshots::new(&[0], known.view()), &targets)];
        let training = Training::new(&examples, Gram { offsets: &[0, 1, 2], columns: &[0, 1], values: &[7.0, 21.0] });
        let options: Lstm = read_options(&serde_json::json!({})).unwrap();
        for (reweight, beta) in [(false, 1.0), (true, 1.0 + (0.25 * 9.0 + 0.75 * 16.0_f32).sqrt())] {
            let (loss, slopes) = workers(1).unwrap().install(|| {
                let mut trainer = Trainer::new(&options, &training);
                trainer.draw().unwrap();
                (trainer.loss(0, reweight), trainer.pass.outputs.values)
            });
            assert!((loss - (5.0 + 2.0) / 2.0).abs() < 1e-5, "{loss}");
            // Steps 0 and 2, then step 1 and the padding.
            let expected = [-0.3 * beta, -0.4 * beta, 0.0, 0.0, 0.0, 0.5, 0.0, 0.0];
            assert!(slopes.iter().zip(expected).all(|(slope, expected)| (slope - expected).abs() < 1e-6), "{slopes:?}");
        }
    }
}
