//! A sequence model for fidelift.

use fidelift_plugin::{
    Error, Plugin, Progress, Result, Run, SequenceModel, Series, Trained, Training,
};
use serde::{Deserialize, Serialize};

/// Fits a straight line from each node's coarse value to its discrepancy.
#[derive(Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Options {
    /// Draws the slopes towards zero.
    #[serde(default = "small")]
    ridge: f64,
}

fn small() -> f64 {
    1e-9
}

impl Plugin for Options {
    const NAME: &'static str = "{{name}}";
    // A cheap plugin takes part in the automatic choice.
    const CHEAP: bool = true;
    // This model reads the snapshots alone. An upsampler's work is in `example.targets`.
    const UPSAMPLED: bool = false;

    fn validate(&self) -> Result<()> {
        if self.ridge > 0.0 {
            return Ok(());
        }
        Err(Error::input("the ridge must be above 0").at("ridge"))
    }
}

/// The version of what `save` writes.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Lines {
    format: u32,
    /// Each node's offset and slope.
    lines: Vec<[f64; 2]>,
}

impl Options {
    fn line(&self, training: &Training, node: usize) -> [f64; 2] {
        let mut points = Vec::new();
        for example in training.examples {
            let known = example.snapshots.discrepancy.rows();
            for (&step, discrepancy) in example.snapshots.steps.iter().zip(known) {
                points.push((example.run.low.row(step)[node], discrepancy[node]));
            }
        }
        let mean = |of: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|&(x, y)| of(x, y)).sum::<f64>() / points.len() as f64
        };
        let (mean_x, mean_y) = (mean(&|x, _| x), mean(&|_, y| y));
        let variance = mean(&|x, _| (x - mean_x).powi(2));
        let slope = mean(&|x, y| (x - mean_x) * (y - mean_y)) / (variance + self.ridge);
        [mean_y - slope * mean_x, slope]
    }
}

impl SequenceModel for Options {
    fn train(&self, training: &Training, _: &mut dyn Progress) -> Result<Box<dyn Trained>> {
        let nodes = 0..training.examples[0].run.low.width();
        let lines = nodes.map(|node| self.line(training, node)).collect();
        Ok(Box::new(Lines {
            format: FORMAT,
            lines,
        }))
    }

    fn restore(&self, saved: &[u8]) -> Result<Box<dyn Trained>> {
        match serde_json::from_slice::<Lines>(saved) {
            Ok(lines) if lines.format == FORMAT => Ok(Box::new(lines)),
            _ => Err(Error::input(
                "the saved model is damaged, or of a later format",
            )),
        }
    }
}

impl Trained for Lines {
    fn predict(&self, run: &Run) -> Result<Series> {
        if run.low.width() != self.lines.len() {
            return Err(Error::input("the model was trained on another mesh"));
        }
        let pairs = run.low.values().iter().zip(self.lines.iter().cycle());
        let learned = pairs.map(|(low, [offset, slope])| offset + slope * low);
        Ok(Series::new(learned.collect(), self.lines.len()))
    }

    fn save(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(self).map_err(Error::failed)
    }

    fn parameters(&self) -> u64 {
        2 * self.lines.len() as u64
    }
}

fidelift_plugin::export!(model: Options);

#[cfg(test)]
mod tests {
    use super::*;
    use fidelift_plugin::{Example, Factory, Gram, SeriesView, Snapshots, Targets, verify};

    #[test]
    fn keeps_the_contract() -> Result<()> {
        verify(&Factory::model::<Options>("test"), &serde_json::json!({})).result()
    }

    struct Unused(Series);

    impl Targets for Unused {
        fn mean(&self) -> SeriesView<'_> {
            self.0.view()
        }
    }

    #[test]
    fn finds_the_line_through_two_snapshots() -> Result<()> {
        let low = Series::new(vec![0.0, 1.0, 4.0], 1);
        let (known, targets) = (Series::new(vec![1.0, 9.0], 1), Unused(Series::zeros(3, 1)));
        let run = Run::new(&[0.0, 1.0, 2.0], low.view(), low.view());
        let examples = [Example::new(
            run,
            Snapshots::new(&[0, 2], known.view()),
            &targets,
        )];
        let gram = Gram {
            offsets: &[0, 1],
            columns: &[0],
            values: &[1.0],
        };
        let options = Options { ridge: small() };
        let trained = options.train(&Training::new(&examples, gram), &mut |_, _, _| Ok(()))?;
        let learned = trained.predict(&run)?;
        insta::assert_snapshot!(format!("{:.3?}", learned.values()), @"[1.000, 3.000, 9.000]");
        Ok(())
    }
}
