//! The contract of a corrector.

use super::runs::{Sample, WIDTH};
use super::{REPEATS, Verdict, WORKS, close};
use crate::{Corrector, Series};

const ROUND_TRIP: &str = "a round trip gives the fine state back";

pub fn check(verdict: &mut Verdict, corrector: &dyn Corrector) -> Option<()> {
    for unit in [1.0, 1e-9, 1e9] {
        let Sample { mut low, discrepancy, .. } = Sample::new(25, None);
        // A run at rest, and a node on a grounded boundary.
        low.row_mut(0).fill(0.0);
        low.rows_mut().for_each(|state| state[0] = 0.0);
        low.values_mut().iter_mut().for_each(|value| *value *= unit);
        let high = low.values().iter().zip(discrepancy.values()).map(|(low, rest)| 1.2 * low + 0.1 * unit * rest);
        let high = Series::new(high.collect::<Vec<_>>(), WIDTH);

        let fitted = verdict.rule(WORKS, || corrector.fit(low.view(), high.view()))?;
        verdict.values("the fit", &fitted, fitted.len())?;
        verdict.rule(REPEATS, || close("a second fit", &corrector.fit(low.view(), high.view())?, &fitted, 0.0));
        for (low, high) in low.rows().zip(high.rows()) {
            let discrepancy = verdict.rule(WORKS, || corrector.discrepancy(&fitted, low, high))?;
            verdict.values("a discrepancy", &discrepancy, WIDTH)?;
            let corrected = verdict.rule(WORKS, || corrector.apply(&fitted, low, &discrepancy))?;
            verdict.values("a corrected state", &corrected, WIDTH)?;
            verdict.rule(ROUND_TRIP, || close("a corrected state", &corrected, high, 1e-10 * unit));
        }
    }
    Some(())
}
