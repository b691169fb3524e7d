//! Which line plots there are, and what each shows.

use super::Page;
use super::chart::{Chart, Ink, Mark, Trace};
use super::markup::{percent, shorten};
use crate::correct::Report;
use crate::correct::curves::{Curve, Curves};
use crate::correct::score::BAND;
use crate::support::escape;

const MOST_PROBES: usize = 24;

pub struct Figure {
    pub file: String,
    pub svg: String,
    caption: String,
}

impl Figure {
    /// Nothing if the chart has no points.
    fn new(name: &str, chart: Chart, caption: &str) -> Option<Self> {
        Some(Self { file: format!("{name}.svg"), svg: chart.draw()?, caption: caption.to_owned() })
    }
}

/// The figures side by side, and after them any other HTML that takes a figure's room.
pub fn gallery(figures: &[Figure], more: &str) -> String {
    let figure = |it: &Figure| format!("<figure>{}<figcaption>{}</figcaption></figure>\n", it.svg, escape(&it.caption));
    let figures: String = figures.iter().map(figure).chain([more.to_owned()]).collect();
    if figures.is_empty() { figures } else { format!("<div class=\"gallery\">\n{figures}</div>\n") }
}

impl Page<'_> {
    fn points(&self, curve: Option<&Curve>, steps: impl IntoIterator<Item = usize>) -> Vec<[f64; 2]> {
        steps.into_iter().filter_map(|step| Some([self.times[step], (*curve?.get(step)?)?])).collect()
    }

    /// A curve that is known only here and there is drawn as dots.
    fn trace(&self, curve: Option<&Curve>, label: &'static str, ink: Ink, mark: Mark) -> Trace {
        let points = self.points(curve, 0..self.times.len());
        Trace { label, ink, mark: if points.len() + 1 < self.times.len() { Mark::Dots } else { mark }, points }
    }

    /// At a snapshot interpolation is exact, and a logarithmic axis would show little but those dips.
    fn where_unseen(&self, curve: &Option<Curve>, label: &'static str, ink: Ink, mark: Mark) -> Trace {
        let seen = if self.seen().len() < self.times.len() { self.seen() } else { &[] };
        let steps = (0..self.times.len()).filter(|step| seen.binary_search(step).is_err());
        Trace { points: self.points(curve.as_ref(), steps), ..self.trace(curve.as_ref(), label, ink, mark) }
    }

    /// The band around a curve whose values are never below `least`.
    fn band(&self, values: &Curve, spreads: Option<&Curve>, least: f64) -> Trace {
        let mut points = Vec::new();
        for ((value, spread), &time) in values.iter().zip(spreads.into_iter().flatten()).zip(self.times) {
            if let (Some(value), Some(spread)) = (value, spread) {
                points.extend([[time, (value - BAND * spread).max(least)], [time, value + BAND * spread]]);
            }
        }
        Trace { label: "95 % band", ink: Ink::Corrected, mark: Mark::Band, points }
    }
}

fn discrepancy(page: &Page) -> Option<Figure> {
    let Curves { norms, spread, .. } = page.curves;
    let snapshots = page.points(Some(&norms.discrepancy), page.seen().iter().copied());
    let truth = page.trace(Some(&norms.discrepancy), "true", Ink::Fine, Mark::Wide);
    let mut traces = vec![page.band(&norms.learned, spread.as_ref(), 0.0)];
    if truth.points.len() > snapshots.len() {
        traces.push(truth);
    }
    traces.push(page.trace(Some(&norms.learned), "learned", Ink::Corrected, Mark::Line));
    traces.push(Trace { label: "snapshots", ink: Ink::Text, mark: Mark::Dots, points: snapshots });

    let (truth, values) = match page.report.sensors {
        None => ("fine model", "nodal values that training did not see"),
        Some(_) => ("measured field", "readings of sensors that were left out"),
    };
    let mut caption = format!("How far the {truth} is from the coarse one.");
    if page.report.band.is_some() {
        caption += &format!(" The band holds {} of the {values}.", percent(page.report.band));
    }
    Figure::new("discrepancy", Chart::over_time("Discrepancy", "L2 norm", traces), &caption)
}

fn errors(page: &Page) -> Option<Figure> {
    let Curves { norms, errors, spread, .. } = page.curves;
    let low = match &errors.low {
        Some(measured) => page.trace(Some(measured), "coarse", Ink::Coarse, Mark::Line),
        None => page.trace(Some(&norms.learned), "coarse, estimated", Ink::Coarse, Mark::Line),
    };
    let traces = vec![
        low,
        page.trace(errors.discretisation.as_ref(), "from the mesh", Ink::Coarse, Mark::Dashed),
        page.trace(errors.modelling.as_ref(), "from the model", Ink::Fine, Mark::Dashed),
        page.where_unseen(&errors.interpolation, "linear interpolation", Ink::Baseline, Mark::Line),
        page.where_unseen(&errors.corrected, "corrected", Ink::Corrected, Mark::Line),
        page.where_unseen(spread, "corrected, estimated", Ink::Corrected, Mark::Dashed),
    ];
    let caption = if errors.corrected.is_some() {
        "The distance from the fine model; lower is better. Corrections are drawn at steps that training did not see."
    } else {
        "No fine state was kept from training, so the corrected error is estimated by the spread."
    };
    Figure::new(
        "error",
        Chart { is_logarithmic: true, ..Chart::over_time("Error on the coarse mesh", "L2 norm", traces) },
        caption,
    )
}

fn fine_errors(page: &Page) -> Option<Figure> {
    let errors = &page.curves.errors;
    let traces = vec![
        page.trace(errors.fine_low.as_ref(), "coarse", Ink::Coarse, Mark::Line),
        page.where_unseen(&errors.fine_corrected, "corrected", Ink::Corrected, Mark::Line),
        page.where_unseen(&errors.fine_expected, "corrected, estimated", Ink::Corrected, Mark::Dashed),
    ];
    let mut caption = "The distance from the fine run itself; lower is better.".to_owned();
    if let band @ Some(_) = page.report.errors.fine.band {
        caption += &format!(" The band holds {} of the fine values that training did not see.", percent(band));
    }
    let chart = Chart { is_logarithmic: true, ..Chart::over_time("Error on the fine mesh", "L2 norm", traces) };
    Figure::new("fine-error", chart, &caption)
}

pub fn over_time(page: &Page) -> Vec<Figure> {
    [fine_errors(page), errors(page), discrepancy(page)].into_iter().flatten().collect()
}

pub fn probes(page: &Page) -> Vec<Figure> {
    let probes = &page.curves.probes;
    let mut figures = Vec::new();
    for (number, probe) in (1..=MOST_PROBES).zip(probes) {
        // A probe may have no place on the fine mesh.
        let fine = probe.high.as_ref().filter(|high| high.iter().any(Option::is_some)).or(probe.projected.as_ref());
        let traces = vec![
            page.band(&probe.corrected, probe.spread.as_ref(), f64::NEG_INFINITY),
            page.trace(fine, "fine", Ink::Fine, Mark::Wide),
            page.trace(Some(&probe.low), "coarse", Ink::Coarse, Mark::Line),
            page.trace(Some(&probe.corrected), "corrected", Ink::Corrected, Mark::Line),
        ];
        let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '_' };
        let file = format!("probe-{number}-{}", probe.name.chars().take(40).map(plain).collect::<String>());
        let unit = shorten(probe.unit.as_deref().unwrap_or("value"), 30);
        let is_cut = number == MOST_PROBES && probes.len() > MOST_PROBES;
        let caption = if is_cut { "Further probes are not drawn; probes.csv has all." } else { "" };
        figures.extend(Figure::new(&file, Chart::over_time(&probe.name, &unit, traces), caption));
    }
    figures
}

pub fn training(report: &Report) -> Vec<Figure> {
    let Some(learning) = &report.learning else { return Vec::new() };
    let numbered = |values: &[f64], factor: f64| -> Vec<[f64; 2]> {
        (1..).zip(values).map(|(number, value)| [f64::from(number), factor * value]).collect()
    };
    let chart = |title, x_label, y_label, traces| Chart { title, x_label, y_label, traces, is_logarithmic: true };
    let loss = vec![Trace { label: "", ink: Ink::Corrected, mark: Mark::Line, points: numbered(&learning.loss, 1.0) }];

    let runs = numbered(&learning.runs, 100.0);
    let level = |error: Option<f64>, label, ink| {
        let ends = runs.first().into_iter().chain(runs.last());
        Trace {
            label,
            ink,
            mark: Mark::Dashed,
            points: ends.filter_map(|end| Some([end[0], 100.0 * error?])).collect(),
        }
    };
    let traces = vec![
        level(report.errors.estimated, "estimate", Ink::Fine),
        level(report.errors.discrepancy, "this run", Ink::Corrected),
        Trace { label: "run left out", ink: Ink::Text, mark: Mark::Dots, points: runs.clone() },
    ];
    let figures = [
        Figure::new("loss", chart("Training loss", "epoch", "loss", loss), "The loss is of the scaled targets."),
        Figure::new(
            "runs",
            chart("Runs left out", "run", "discrepancy error in %", traces),
            "Each training run, as corrected by a model that learned without it.",
        ),
    ];
    figures.into_iter().flatten().collect()
}
