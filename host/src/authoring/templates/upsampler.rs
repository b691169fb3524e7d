//! An upsampler for fidelift.

use fidelift_plugin::{
    Error, Plugin, Result, Run, Series, SeriesView, Snapshots, Targets, Upsampler,
};

/// Blends each snapshot into the next, and holds the first and the last beyond them.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Options {
    /// From 0 for straight lines to 1 for curves that are level at each snapshot.
    #[serde(default)]
    ease: f64,
}

impl Plugin for Options {
    const NAME: &'static str = "{{name}}";
    // A cheap plugin takes part in the automatic choice.
    const CHEAP: bool = true;

    fn validate(&self) -> Result<()> {
        if (0.0..=1.0).contains(&self.ease) {
            return Ok(());
        }
        Err(Error::input("the ease must be from 0 to 1").at("ease"))
    }
}

struct Blend(Series);

impl Upsampler for Options {
    fn fit(&self, run: &Run, snapshots: &Snapshots) -> Result<Box<dyn Targets>> {
        let (steps, known) = (snapshots.steps, snapshots.discrepancy);
        let mut mean = Series::zeros(run.times.len(), known.width());
        for (step, row) in mean.rows_mut().enumerate() {
            let passed = steps.partition_point(|&snapshot| snapshot <= step);
            let (before, after) = (passed.saturating_sub(1), passed.min(steps.len() - 1));
            let (start, end) = (run.times[steps[before]], run.times[steps[after]]);
            let along = if before == after {
                0.0
            } else {
                (run.times[step] - start) / (end - start)
            };
            let share = along + self.ease * along * (1.0 - along) * (2.0 * along - 1.0);
            for (node, value) in row.iter_mut().enumerate() {
                *value = (1.0 - share) * known.row(before)[node] + share * known.row(after)[node];
            }
        }
        Ok(Box::new(Blend(mean)))
    }
}

impl Targets for Blend {
    fn mean(&self) -> SeriesView<'_> {
        self.0.view()
    }
}

fidelift_plugin::export!(upsampler: Options);

#[cfg(test)]
mod tests {
    use super::*;
    use fidelift_plugin::{Factory, verify};

    #[test]
    fn keeps_the_contract() -> Result<()> {
        verify(
            &Factory::upsampler::<Options>("test"),
            &serde_json::json!({}),
        )
        .result()
    }

    #[test]
    fn eases_between_two_snapshots() -> Result<()> {
        let (low, known) = (Series::zeros(5, 1), Series::new(vec![0.0, 27.0], 1));
        let run = Run::new(&[0.0, 1.0, 2.0, 3.0, 4.0], low.view(), low.view());
        let targets = Options { ease: 1.0 }.fit(&run, &Snapshots::new(&[0, 3], known.view()))?;
        let mean = format!("{:.1?}", targets.mean().values());
        insta::assert_snapshot!(mean, @"[0.0, 7.0, 20.0, 27.0, 27.0]");
        Ok(())
    }
}
