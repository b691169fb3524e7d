//! A corrected run with its scores. It has a state for each row of the timeline, so that fine states between the
//! coarse steps count too.

use fidelift_plugin::{Gram, Result, Series};

use super::curves::{Curves, Norms};
use super::probes::{self, Readout};
use super::report::{Errors, ProbeSummary, Split, Validation};
use super::score;
use crate::case::{Case, Probes};
use crate::learn::{Correction, Sample};
use crate::simulate::fine::FineRun;
use crate::support::remarks::Remarks;

/// The fine run, for scoring alone.
#[derive(Clone, Copy)]
pub struct Truth<'a> {
    pub fine: &'a FineRun,
    /// What training saw of this run, if anything.
    pub sample: Option<&'a Sample>,
}

/// What the report says of a corrected run.
#[derive(Default)]
pub struct Scores {
    pub errors: Errors,
    pub band: Option<f64>,
    pub validation: Validation,
    pub split: Option<Split>,
    pub probes: Vec<ProbeSummary>,
    pub remarks: Remarks,
}

pub struct ScoredRun<'a> {
    pub low: &'a Series,
    pub corrected: Series,
    /// Corrected − low.
    pub learned: Series,
    pub spread: Option<Series>,
    pub truth: Option<Truth<'a>>,
    pub curves: Curves,
    pub scores: Scores,
}

impl<'a> ScoredRun<'a> {
    pub fn new(
        case: &Case,
        low: &'a Series,
        correction: Correction,
        readouts: &[Readout],
        truth: Option<Truth<'a>>,
    ) -> Result<Self> {
        let gram = case.low.cached_mesh.gram();
        let Correction { corrected, spread, estimated, warnings } = correction;
        let learned = &corrected - low;
        let unknown = vec![None; low.len()];
        let norms = Norms {
            low: score::norms(gram, low),
            learned: score::norms(gram, &learned),
            high: unknown.clone(),
            projected: unknown.clone(),
            discrepancy: unknown,
        };
        let low_estimated = score::relative(&norms.learned, &score::norms(gram, &corrected));
        let corrected_estimated = low_estimated.zip(estimated).map(|(low, share)| low * share);
        let scores = Scores {
            errors: Errors { estimated, low_estimated, corrected_estimated, ..Errors::default() },
            remarks: Remarks { notes: Vec::new(), warnings },
            ..Scores::default()
        };
        let curves =
            Curves { norms, spread: spread.as_ref().map(|spread| score::norms(gram, spread)), ..Curves::default() };

        let mut run = Self { low, corrected, learned, spread, truth, curves, scores };
        if let Some(truth) = truth {
            run.measure_coarse_error(gram, truth.fine);
            run.measure_corrected_error(gram, truth);
        }
        run.validate(case)?;
        run.read_probes(case, readouts)?;
        Ok(run)
    }

    fn measure_coarse_error(&mut self, gram: Gram, fine: &FineRun) {
        let rows = self.low.len();
        let norms = &mut self.curves.norms;
        norms.high = score::scattered(rows, &fine.rows, fine.readings.norms.iter().copied().map(Some));
        norms.projected = score::scattered(rows, &fine.rows, score::norms(gram, &fine.projected));
        norms.discrepancy = score::distances(gram, self.low, &fine.rows, &fine.projected);
        self.scores.errors.low = score::relative(&norms.discrepancy, &norms.projected);
        self.curves.errors.low = Some(norms.discrepancy.clone());
        let known = fine.rows.len();
        if known < rows {
            self.scores
                .remarks
                .note(format!("errors are measured at {known} of {rows} times, where the fine state is known"));
        }
    }

    fn measure_corrected_error(&mut self, gram: Gram, Truth { fine, sample }: Truth) {
        let was_seen = |row: &usize| sample.is_some_and(|sample| sample.snapshots.binary_search(row).is_ok());
        let unseen: Vec<usize> = fine.rows.iter().copied().filter(|row| !was_seen(row)).collect();
        if unseen.is_empty() {
            let note = "training saw every known fine state, so the corrected error is estimated, not measured";
            return self.scores.remarks.note(note);
        }
        let norms = &self.curves.norms;
        let errors = &mut self.scores.errors;
        let remaining = score::distances(gram, &self.corrected, &fine.rows, &fine.projected);
        errors.corrected = score::relative(&remaining, &norms.projected);
        errors.discrepancy = score::relative(&remaining, &norms.discrepancy);
        self.curves.errors.corrected = Some(remaining);

        if let Some(sample) = sample {
            let discrepancy = &fine.projected - &self.low.select(&fine.rows);
            let remaining = score::distances(gram, &sample.interpolated_difference(), &fine.rows, &discrepancy);
            errors.interpolation = score::relative(&remaining, &norms.discrepancy);
            self.curves.errors.interpolation = Some(remaining);
        }
        if let Some(spread) = &self.spread {
            self.scores.band = score::band(&self.corrected, spread, &unseen, &fine.at(&unseen));
        }
    }

    /// The learned discrepancy stands in where the true one is not known.
    fn validate(&mut self, case: &Case) -> Result<()> {
        let Norms { discrepancy, learned, .. } = &self.curves.norms;
        let best_known = discrepancy.iter().zip(learned).map(|(known, learned)| known.or(*learned)).collect();
        let mean_square = score::mean_square(&case.timeline.times, &best_known);
        let limit = case.validation_limit()?;
        self.scores.validation = Validation {
            mean_square,
            limit,
            tenable: mean_square.zip(limit).map(|(mean_square, limit)| mean_square < limit),
            measured: discrepancy.iter().all(Option::is_some),
        };
        Ok(())
    }

    fn read_probes(&mut self, case: &Case, readouts: &[Readout]) -> Result<()> {
        let fine = self.truth.map(|truth| truth.fine);
        self.curves.probes =
            probes::curves(case, &Probes::on_coarse_mesh(&case.low)?, readouts, self.low, &self.corrected, fine)?;
        for curves in &self.curves.probes {
            let summary = probes::summarise(curves, &case.timeline.steps);
            if let (Some(before), Some(after)) = (summary.miss.low, summary.miss.corrected)
                && before > 0.0
                && after > 1.05 * before
            {
                self.scores.remarks.warn(format!(
                    "the correction takes the probe \"{}\" further off: add snapshots, or refine the coarse mesh there",
                    summary.name
                ));
            }
            self.scores.probes.push(summary);
        }
        Ok(())
    }

    /// Splits the coarse error in two. `crossed` is the coarse physics on the fine mesh, projected. From the coarse run
    /// to it only the discretisation changes, and from it to the fine run only the physics.
    pub fn split_coarse_error(&mut self, gram: Gram, crossed: &Series) {
        let Some(Truth { fine, .. }) = self.truth else { return };
        let discretisation = score::norms(gram, &(crossed - self.low));
        let modelling = score::distances(gram, crossed, &fine.rows, &fine.projected);
        self.scores.split = Some(Split {
            discretisation: score::relative(&discretisation, &self.curves.norms.projected),
            modelling: score::relative(&modelling, &self.curves.norms.projected),
        });
        self.curves.errors.discretisation = Some(discretisation);
        self.curves.errors.modelling = Some(modelling);
    }
}
