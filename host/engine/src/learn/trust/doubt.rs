//! Whether a result is in doubt: from when, why, and what to solve next.

use fidelift_numerics::number::rounded;

use super::{Forecast, Place, Step, Trust};

/// A step is in doubt if its expected error is this share of the correction.
const LARGE_ERROR: f64 = 0.9;
/// Between snapshots less suffices, since an error near this share shows that they do not resolve the discrepancy.
const UNRESOLVED: f64 = 0.35;
/// So is a step of a new run that is this many times as novel as any test, unless its error stays under this share.
const UNTESTED: f64 = 100.0;
const SMALL_ERROR: f64 = 0.1;
/// A run is in doubt if this share of its steps is.
const STEPS_IN_DOUBT: f64 = 0.3;

impl Trust {
    /// `design` names the run's parameters and their values, if it has any.
    pub fn warning(&self, forecast: &Forecast, times: &[f64], design: Option<String>) -> Option<String> {
        let is_in_doubt = |step: &Step| {
            let share = step.errors[0] / step.size.max(self.typical_size);
            let large = if step.place == Place::BetweenSnapshots { UNRESOLVED } else { LARGE_ERROR };
            share > large || step.place.is_new() && share > SMALL_ERROR && step.novelty > UNTESTED
        };
        let doubtful: Vec<usize> = (0..times.len()).filter(|&index| is_in_doubt(&forecast.steps[index])).collect();
        if self.typical_size == 0.0 || (doubtful.len() as f64) < STEPS_IN_DOUBT * times.len() as f64 {
            return None;
        }

        // The cause is that of the middle one, and it starts with the first step that shares it.
        let middle = &forecast.steps[doubtful[doubtful.len() / 2]];
        let first = *doubtful.iter().find(|&&index| forecast.steps[index].place == middle.place)?;
        let this_run = design.map_or("a run with a load like this one".to_owned(), |it| format!("a run at {it}"));
        let (cause, remedy) = match middle.place {
            Place::BetweenSnapshots => (
                "the snapshots are too far apart, and correcting is not expected to help much",
                "add snapshots, or have them placed with high.snapshots = { plan = N }".to_owned(),
            ),
            Place::PastSnapshots => (
                "no snapshot lies that far out, and the correction is extrapolated",
                format!("add snapshots up to t = {}", rounded(times[*doubtful.last()?], 4)),
            ),
            Place::NewDesign | Place::NewLoad if middle.novelty > 1.0 => (
                "the coarse run lies outside what training covered",
                format!("solve {this_run} finely, and add it to training.runs"),
            ),
            Place::NewDesign | Place::NewLoad => {
                ("the training runs are too far apart", format!("add training runs, such as {this_run}"))
            }
        };
        Some(format!(
            "from t = {} the result is in doubt, with an estimated error of {:.0} % of the correction: {cause}; {remedy}",
            rounded(times[first], 4),
            100.0 * forecast.share()
        ))
    }

    /// For a run that is not in doubt.
    pub fn notes(&self, forecast: &Forecast) -> Vec<String> {
        let mut notes = Vec::new();
        if forecast.share() > 1.0 {
            notes.push(
                "the estimated error is larger than the correction itself, so the coarse run may be as good".to_owned(),
            );
        }
        let Some(own) = &self.own_run else { return notes };
        let past = (0..forecast.steps.len()).filter(|&index| forecast.steps[index].place == Place::PastSnapshots);
        let (before, after): (Vec<usize>, Vec<usize>) = past.partition(|&index| index < own.span[0]);
        notes.extend(extrapolated_steps(before.len(), after.len()));
        notes
    }

    /// Whether a model of one run is applied to another, and not only to a longer or shorter one.
    pub fn is_another_run(&self, forecast: &Forecast) -> bool {
        let Some(own) = &self.own_run else { return false };
        forecast.steps.iter().take(own.sizes.len()).any(|step| step.place.is_new())
    }
}

/// Sentences on the steps that lie before the first snapshot and after the last.
pub fn extrapolated_steps(before: usize, after: usize) -> Vec<String> {
    let sentence = |(count, side): (usize, &str)| {
        let steps = if count == 1 { "1 step lies".to_owned() } else { format!("{count} steps lie") };
        (count > 0).then(|| format!("{steps} {side} snapshot, where the correction is extrapolated"))
    };
    [(before, "before the first"), (after, "after the last")].into_iter().filter_map(sentence).collect()
}
