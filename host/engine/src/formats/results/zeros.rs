//! Steps that a solver may have allocated but never written, which read as zeros.

use std::collections::BTreeSet;

use fidelift_plugin::list;

use crate::support::number::short;

/// The steps read so far, by their index in the series.
#[derive(Default)]
pub struct ZeroSteps {
    zero: BTreeSet<usize>,
    others: BTreeSet<usize>,
}

impl ZeroSteps {
    pub fn include(&mut self, index: usize, state: &[f64]) {
        if state.iter().all(|value| *value == 0.0) {
            self.zero.insert(index);
        } else {
            self.others.insert(index);
        }
    }

    /// Zeros at the start are an initial state, and pass. `steps` holds the file's step for each of `times`.
    pub fn warning(&self, field: &str, times: &[f64], steps: &[usize]) -> Option<String> {
        const ADVICE: &str =
            "steps that were allocated but never written read as zeros, so check that the solver finished";
        let Some(&first) = self.others.first() else {
            let count = self.zero.len();
            let which = if count == 1 { "the one step".to_owned() } else { format!("all {count} steps") };
            return (count > 0).then(|| format!("\"{field}\" is zero everywhere in {which} read; {ADVICE}"));
        };
        // Where the times were not written either, the file's last step has replaced the one at time 0.
        let replaces_another = |index: usize| steps[index] >= steps.len() && steps[index] > steps[first];
        let suspects = self.zero.iter().filter(|&&index| index > first || replaces_another(index));
        let named: Vec<String> =
            suspects.map(|&index| format!("{} (time {})", steps[index], short(times[index]))).collect();
        let noun = match named.len() {
            0 => return None,
            1 => "step",
            _ => "steps",
        };
        Some(format!("\"{field}\" is zero everywhere in {noun} {}, after steps that are not; {ADVICE}", list(named)))
    }
}
