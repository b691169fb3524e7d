//! A corrector for fidelift.

use fidelift_plugin::{Corrector, Plugin, Result};

/// Takes the discrepancy from a multiple of the coarse state: high = gain low + discrepancy.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Options {
    /// The factor on the coarse state.
    #[serde(default = "one")]
    gain: f64,
}

fn one() -> f64 {
    1.0
}

impl Plugin for Options {
    const NAME: &'static str = "{{name}}";
}

// To fit constants to the snapshots, implement `fit` too; they come back as the first argument.
impl Corrector for Options {
    fn discrepancy(&self, _: &[f64], low: &[f64], high: &[f64]) -> Result<Vec<f64>> {
        let pairs = low.iter().zip(high);
        Ok(pairs.map(|(low, high)| high - self.gain * low).collect())
    }

    fn apply(&self, _: &[f64], low: &[f64], discrepancy: &[f64]) -> Result<Vec<f64>> {
        let pairs = low.iter().zip(discrepancy);
        Ok(pairs.map(|(low, rest)| self.gain * low + rest).collect())
    }
}

fidelift_plugin::export!(corrector: Options);

#[cfg(test)]
mod tests {
    use super::*;
    use fidelift_plugin::{Factory, verify};

    #[test]
    fn keeps_the_contract() -> Result<()> {
        verify(
            &Factory::corrector::<Options>("test"),
            &serde_json::json!({}),
        )
        .result()
    }

    #[test]
    fn leaves_what_the_gain_does_not_explain() -> Result<()> {
        let discrepancy = Options { gain: 2.0 }.discrepancy(&[], &[1.0, 0.0], &[2.5, -1.0])?;
        insta::assert_snapshot!(format!("{discrepancy:.3?}"), @"[0.500, -1.000]");
        Ok(())
    }
}
