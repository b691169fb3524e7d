//! A corrected run, with its scores.

use std::path::Path;
use std::sync::Arc;

use fidelift_plugin::{Kind, Result, Series, SeriesView};

use super::coarse::Coarse;
use super::fine::Fine;
use super::projection::Projection;
use super::readout::{self, Readout};
use super::score::{self, Curve};
use crate::case::{Case, Meshed, Probes, Timeline};
use crate::learning::{self, Correction, Learned, Sample};
use crate::manifest::tables::Output;
use crate::model_file::ModelFile;
use crate::report::{ProbeSummary, Report};
use crate::sensors::Fit;
use crate::{Registry, output};

/// The fine run, for scoring alone.
#[derive(Clone, Copy)]
pub struct Truth<'a> {
    pub fine: &'a Fine,
    /// What training saw of this run, if anything.
    pub sample: Option<&'a Sample>,
}

/// The way back to the fine mesh.
pub struct Lift {
    pub projection: Projection,
    pub meshed: Arc<Meshed>,
}

/// A corrected run. [`run`](crate::run) has an example.
///
/// Its series have a row for each step, and their values are in the order of [`Outcome::mesh`].
pub struct Outcome {
    pub(crate) report: Report,
    pub(crate) manifest: String,
    pub(crate) meshed: Arc<Meshed>,
    pub(crate) times: Vec<f64>,
    pub(crate) low: Series,
    pub(crate) learned: Series,
    pub(crate) corrected: Series,
    pub(crate) spread: Option<Series>,
    /// The steps at which the fine state is known, and its projection there.
    pub(crate) projected: Option<(Vec<usize>, Series)>,
    /// Values over the steps: `norm.NAME` for the columns of norms.csv; `error.low`,
    /// `error.corrected`, `error.interpolation`, `error.discretisation`, `error.modelling` and
    /// `spread`, all L2 norms; and `probe.NAME.low`, `.corrected`,  `.high`, `.projected`.
    pub(crate) curves: Vec<(String, Curve)>,
    pub(crate) readouts: Vec<Readout>,
    pub(crate) output: Output,
    pub(crate) model: Option<ModelFile>,
    pub(crate) lift: Option<Lift>,
}

impl Outcome {
    /// What was found.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The coarse mesh.
    pub fn mesh(&self) -> &fidelift_plugin::Mesh {
        &self.meshed.grid.mesh
    }

    /// The time of each step.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The coarse run.
    pub fn low(&self) -> SeriesView<'_> {
        self.low.view()
    }

    /// The corrected run.
    pub fn corrected(&self) -> SeriesView<'_> {
        self.corrected.view()
    }

    /// The standard deviation of the corrected values, where there is enough data to tell.
    pub fn spread(&self) -> Option<SeriesView<'_>> {
        self.spread.as_ref().map(Series::view)
    }

    /// Writes the output folder, whole or not at all.
    pub fn write(&self, folder: &Path) -> Result<()> {
        output::write_outcome(self, folder).map(drop)
    }

    /// `low` has a state for each row of the case's timeline.
    pub(crate) fn new(
        mut report: Report,
        registry: &Registry,
        case: &Case,
        low: &Series,
        (learned, readouts): (&Learned, &[Readout]),
        parameters: &[f64],
        truth: Option<Truth>,
    ) -> Result<Self> {
        let timeline = &case.timeline;
        let correction = learned.correct(&timeline.times, low.view(), parameters)?;
        describe_learning(&mut report, learned, registry)?;
        Self::corrected_by(correction, report, case, low, readouts, truth)
    }

    /// The run as sensors correct it, scored at those that were left out.
    pub(crate) fn measured(
        mut report: Report,
        registry: &Registry,
        case: &Case,
        low: &Series,
        learned: &Learned,
        fit: &Fit,
    ) -> Result<Self> {
        describe_learning(&mut report, learned, registry)?;
        (report.errors.estimated, report.band) = (fit.scores.estimated(), fit.scores.band);
        report.sensors = Some(fit.scores.clone());
        let (corrected, spread) = (score::sum(low, &fit.discrepancy), Some(fit.spread.clone()));
        let correction = Correction { corrected, spread, warnings: fit.scores.warnings().into_iter().collect() };
        Self::corrected_by(correction, report, case, low, &[], None)
    }

    fn corrected_by(
        correction: Correction,
        mut report: Report,
        case: &Case,
        low: &Series,
        readouts: &[Readout],
        truth: Option<Truth>,
    ) -> Result<Self> {
        report.warn(correction.warnings);
        let mut outcome = Self {
            report,
            manifest: case.manifest.describe(),
            meshed: case.low.meshed.clone(),
            times: case.low.times.clone(),
            low: low.clone(),
            learned: score::difference(&correction.corrected, low),
            corrected: correction.corrected,
            spread: correction.spread,
            projected: None,
            curves: Vec::new(),
            readouts: readouts.to_vec(),
            output: case.tables.output.clone(),
            model: None,
            lift: None,
        };
        outcome.score(case, truth);
        outcome.read_probes(case, truth)?;
        Ok(outcome.on_steps(&case.timeline, truth))
    }

    /// Works on rows, so that fine states between the steps count too.
    fn score(&mut self, case: &Case, truth: Option<Truth>) {
        let (gram, length) = (case.low.meshed.gram(), self.low.len());
        let (learned, corrected) = (score::norms(gram, &self.learned), score::norms(gram, &self.corrected));
        let errors = &mut self.report.errors;
        errors.low_estimated = score::relative(&learned, &corrected);
        errors.corrected_estimated = errors.low_estimated.zip(errors.estimated).map(|(low, share)| low * share);

        let unknown = vec![None; length];
        let (mut high, mut projected, mut discrepancy) = (unknown.clone(), unknown.clone(), unknown);
        let mut more = Vec::new();
        if let Some(Truth { fine, sample }) = truth {
            high = score::scattered(length, &fine.rows, fine.readings.norms.iter().copied().map(Some));
            projected = score::scattered(length, &fine.rows, score::norms(gram, &fine.projected));
            discrepancy = score::distances(gram, &self.low, &fine.rows, &fine.projected);
            errors.low = score::relative(&discrepancy, &projected);
            more.push(("error.low".to_owned(), discrepancy.clone()));
            let known = fine.rows.len();
            self.report.notes.extend(
                (known < length).then(|| {
                    format!("errors are measured at {known} of {length} times, where the fine state is known")
                }),
            );

            let is_unseen = |row: &&usize| sample.is_none_or(|sample| sample.snapshots.binary_search(row).is_err());
            let unseen: Vec<usize> = fine.rows.iter().filter(is_unseen).copied().collect();
            if unseen.is_empty() {
                self.report.notes.push(
                    "training saw every known fine state, so the corrected error is estimated, not measured".into(),
                );
            } else {
                let left = score::distances(gram, &self.corrected, &fine.rows, &fine.projected);
                (errors.corrected, errors.discrepancy) =
                    (score::relative(&left, &projected), score::relative(&left, &discrepancy));
                more.push(("error.corrected".into(), left));
                if let Some(sample) = sample {
                    let true_discrepancy = score::difference(&fine.projected, &self.low.select(&fine.rows));
                    let left = score::distances(gram, &learning::interpolate(sample), &fine.rows, &true_discrepancy);
                    errors.interpolation = score::relative(&left, &discrepancy);
                    more.push(("error.interpolation".into(), left));
                }
                self.report.band = self
                    .spread
                    .as_ref()
                    .and_then(|spread| score::band(&self.corrected, spread, &unseen, &fine.at(&unseen)));
            }
        }
        more.extend(self.spread.as_ref().map(|spread| ("spread".into(), score::norms(gram, spread))));

        let validation = &mut self.report.validation;
        validation.measured = discrepancy.iter().all(Option::is_some);
        let best_known = discrepancy.iter().zip(&learned).map(|(known, learned)| known.or(*learned)).collect();
        validation.mean_square = score::mean_square(&case.timeline.times, &best_known);
        validation.tenable = validation.limit.zip(validation.mean_square).map(|(limit, mean)| mean < limit);

        let norms = [
            ("low", score::norms(gram, &self.low)),
            ("high", high),
            ("projected", projected),
            ("discrepancy", discrepancy),
            ("learned", learned),
        ];
        self.add_curves(
            &case.timeline,
            norms.map(|(name, curve)| (format!("norm.{name}"), curve)).into_iter().chain(more),
        );
    }

    fn read_probes(&mut self, case: &Case, truth: Option<Truth>) -> Result<()> {
        let (probes, length) = (Probes::all(&case.low)?, self.low.len());
        let read = |series: &Series| {
            series
                .rows()
                .map(|state| probes.read(state))
                .collect::<Result<Vec<_>>>()
                .map_err(|error| case.manifest.blame(error))
        };
        let every: Vec<usize> = (0..length).collect();
        let corrected = readout::read(&self.readouts, case, &probes, &self.corrected, &self.low)?;
        let mut sources = vec![("low", &every, read(&self.low)?), ("corrected", &every, corrected)];
        if let Some(Truth { fine, .. }) = truth {
            sources.extend([
                ("high", &fine.rows, fine.readings.probes.clone()),
                ("projected", &fine.rows, read(&fine.projected)?),
            ]);
        }
        for (index, name) in probes.names.iter().enumerate() {
            let mut summary = ProbeSummary { name: name.clone(), ..ProbeSummary::default() };
            for (source, rows, values) in &sources {
                let curve = score::scattered(length, rows, values.iter().map(|values| values[index]));
                summary.last.insert(source, curve[length - 1]);
                summary.max.insert(source, curve.iter().flatten().copied().reduce(f64::max));
                self.add_curves(&case.timeline, [(format!("probe.{name}.{source}"), curve)]);
            }
            summary.miss = ["low", "corrected"].map(|source| (source, self.miss(name, source))).into();
            let misses = summary.miss["low"].zip(summary.miss["corrected"]);
            self.report.warn(misses.filter(|(low, corrected)| *corrected > 1.05 * low && *low > 0.0).map(|_| {
    format!("the correction takes the probe \"{name}\" further off: add snapshots, or refine the coarse mesh there")
}));
            self.report.probes.push(summary);
        }
        Ok(())
    }

    /// A probe's largest distance from its fine values, less what rounding explains.
    fn miss(&self, probe: &str, source: &str) -> Option<f64> {
        let curve = |source| self.curves.iter().find(|(name, _)| *name == format!("probe.{probe}.{source}"));
        let pairs = curve(source)?.1.iter().zip(&curve("high")?.1).filter_map(|(value, high)| value.zip(*high));
        pairs.map(|(value, high)| ((value - high).abs() - 1e-12 * high.abs()).max(0.0)).reduce(f64::max)
    }

    /// Takes curves over rows, and keeps their values at the steps.
    pub(crate) fn add_curves(&mut self, timeline: &Timeline, curves: impl IntoIterator<Item = (String, Curve)>) {
        self.curves.extend(
            curves.into_iter().map(|(name, curve)| (name, timeline.steps.iter().map(|row| curve[*row]).collect())),
        );
    }

    fn on_steps(mut self, timeline: &Timeline, truth: Option<Truth>) -> Self {
        [self.low, self.learned, self.corrected] =
            [self.low, self.learned, self.corrected].map(|series| timeline.to_steps(series));
        self.spread = self.spread.map(|spread| timeline.to_steps(spread));
        let (steps, rows): (Vec<usize>, Vec<usize>) =
            timeline.steps.iter().copied().enumerate().filter(|(_, row)| timeline.high[*row].is_some()).unzip();
        self.projected = truth.filter(|_| !steps.is_empty()).map(|truth| (steps, truth.fine.at(&rows)));
        self
    }
}

pub fn describe_coarse(report: &mut Report, case: &Case, low: &Coarse, registry: &Registry) -> Result<()> {
    if let Some(solver) = case.low.solver() {
        report.name_plugin("physics", Kind::Physics, &solver.choice, registry)?;
    }
    report.nodes.low = Some(case.low.mesh().node_count());
    report.steps = case.low.times.len() - 1;
    report.seconds.low = Some(low.seconds);
    report.work.low = low.summary.facts.clone();
    report.remark(case.low.remarks());
    report.note(case.timeline.notes.iter().cloned());
    report.warn(low.summary.warnings.iter().cloned());
    Ok(())
}

fn describe_learning(report: &mut Report, learned: &Learned, registry: &Registry) -> Result<()> {
    let assessment = &learned.assessment;
    let chosen = [
        (Kind::Upsampler, &assessment.upsampler),
        (Kind::Model, &assessment.model),
        (Kind::Corrector, &assessment.corrector),
    ];
    for (kind, choice) in chosen {
        // A saved model predicts without its upsampler, which may not be installed.
        if !report.plugins.contains_key(kind.name()) {
            report.name_plugin(kind.name(), kind, choice, registry)?;
        }
    }
    report.errors.estimated = assessment.estimated;
    report.model.parameters = Some(assessment.parameters);
    report.learning = serde_json::to_value(assessment).unwrap_or_default();
    report.warn(assessment.warnings.iter().cloned());
    Ok(())
}
