//! The contract of an upsampler.

use super::runs::{SNAPSHOTS, Sample};
use super::{REPEATS, Verdict, WORKS, close, require};
use crate::{Result, Series, Targets, Upsampler};

const HONOURED: &str = "snapshots are honoured";

/// The sample's snapshots are of size 1 and free of noise. An upsampler that allows for noise may
/// miss them by what its spread admits.
fn honoured(sample: &Sample, targets: &dyn Targets, spread: Option<&Series>) -> Result<()> {
    for (&step, known) in SNAPSHOTS.iter().zip(sample.known.rows()) {
        let weighted = targets.weights().is_none_or(|weights| weights[step] > 0.0);
        require(weighted, || format!("the snapshot at step {step} has no weight"))?;
        let admitted = spread.map_or(0.0, |spread| 3.0 * spread.row(step).iter().copied().fold(0.0, f64::max));
        close(&format!("the mean at step {step}"), targets.mean().row(step), known, 1e-6 + admitted)?;
    }
    Ok(())
}

fn draw(targets: &dyn Targets) -> Result<Vec<f64>> {
    // A value that the draw leaves unwritten shows as not finite.
    let mut drawn = vec![f64::NAN; targets.mean().values().len()];
    targets.draw(7, &mut drawn).map(|()| drawn)
}

pub fn check(verdict: &mut Verdict, upsampler: &dyn Upsampler) -> Option<()> {
    // The second run goes on past its last snapshot.
    for sample in [Sample::new(25, None), Sample::new(28, Some(0.5))] {
        let fit = || upsampler.fit(&sample.run(), &sample.snapshots());
        let (targets, low) = (verdict.rule(WORKS, fit)?, sample.low.view());
        let (mean, weights) = verdict.rule(WORKS, || Ok((targets.mean(), targets.weights())))?;
        verdict.series("the mean", mean, low)?;
        if let Some(weights) = weights {
            verdict.values("the list of weights", weights, low.len())?;
            verdict.not_negative("the list of weights", weights);
        }
        let (drawn, spread, held_out) =
            verdict.rule(WORKS, || Ok((draw(targets.as_ref())?, targets.spread()?, targets.held_out()?)))?;
        verdict.values("a draw", &drawn, low.values().len())?;
        if let Some(spread) = &spread {
            verdict.spread(spread.view(), low)?;
        }
        if let Some(held_out) = held_out {
            verdict.series("the held-out mean", held_out.view(), sample.known.view());
        }
        verdict.rule(HONOURED, || honoured(&sample, targets.as_ref(), spread.as_ref()));
        verdict.rule(REPEATS, || {
            let again = fit()?;
            close("a second mean", again.mean().values(), mean.values(), 0.0)?;
            [&targets, &again].into_iter().try_for_each(|it| close("a second draw", &draw(it.as_ref())?, &drawn, 0.0))
        });
    }
    Some(())
}
