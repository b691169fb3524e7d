//! Which line plots there are, and what each shows.

use serde_json::Value;

use super::Page;
use super::chart::{Chart, Ink, Mark, Trace};
use super::markup::{escape, items, percent, text};

/// The half width of the 95 % band, in spreads.
const BAND: f64 = 1.96;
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
    pub(super) fn curve(&self, name: &str) -> &[Option<f64>] {
        self.curves.iter().find(|curve| curve.0 == name).map_or(&[], |curve| &curve.1)
    }

    fn points(&self, name: &str, steps: impl IntoIterator<Item = usize>) -> Vec<[f64; 2]> {
        let curve = self.curve(name);
        steps.into_iter().filter_map(|step| Some([self.times[step], (*curve.get(step)?)?])).collect()
    }

    /// A curve that is known only here and there is drawn as dots.
    fn trace(&self, name: &str, label: &'static str, ink: Ink, mark: Mark) -> Trace {
        let points = self.points(name, 0..self.times.len());
        Trace { label, ink, mark: if points.len() + 1 < self.times.len() { Mark::Dots } else { mark }, points }
    }

    fn band(&self, middle: &str, spread: &str, floor: f64) -> Trace {
        let values = self.curve(middle).iter().zip(self.curve(spread)).zip(self.times);
        let edges = values.filter_map(|((middle, spread), &time)| {
            let (middle, width) = ((*middle)?, BAND * (*spread)?);
            Some([[time, (middle - width).max(floor)], [time, middle + width]])
        });
        Trace { label: "95 % band", ink: Ink::Corrected, mark: Mark::Band, points: edges.flatten().collect() }
    }
}

fn discrepancy(page: &Page) -> Option<Figure> {
    let snapshots = page.points("norm.discrepancy", page.seen());
    let truth = page.trace("norm.discrepancy", "true", Ink::Fine, Mark::Wide);
    let mut traces = vec![page.band("norm.learned", "spread", 0.0)];
    traces.extend((truth.points.len() > snapshots.len()).then_some(truth));
    traces.push(page.trace("norm.learned", "learned", Ink::Corrected, Mark::Line));
    traces.push(Trace { label: "snapshots", ink: Ink::Text, mark: Mark::Dots, points: snapshots });
    let (truth, values) = match page.report["sensors"].is_null() {
        true => ("fine model", "nodal values that training did not see"),
        false => ("measured field", "readings of sensors that were left out"),
    };
    let mut caption = format!("How far the {truth} is from the coarse one.");
    if page.report["band"].is_number() {
        caption += &format!(" The band holds {} of the {values}.", percent(&page.report["band"]));
    }
    Figure::new("discrepancy", Chart::over_time("Discrepancy", "L2 norm", traces), &caption)
}

fn errors(page: &Page) -> Option<Figure> {
    // At a snapshot interpolation is exact, and a logarithmic axis would show little but those dips.
    let mut is_unseen = vec![true; page.times.len()];
    page.seen().iter().for_each(|&step| is_unseen[step] = false);
    if !is_unseen.contains(&true) {
        is_unseen.fill(true);
    }
    let unseen = |name: &str, label, ink, mark| {
        let points = page.points(name, (0..is_unseen.len()).filter(|&step| is_unseen[step]));
        Trace { points, ..page.trace(name, label, ink, mark) }
    };
    let is_measured = !page.curve("error.corrected").is_empty();
    let low = if page.curve("error.low").is_empty() {
        ("norm.learned", "coarse, estimated")
    } else {
        ("error.low", "coarse")
    };
    let traces = vec![
        page.trace(low.0, low.1, Ink::Coarse, Mark::Line),
        page.trace("error.discretisation", "from the mesh", Ink::Coarse, Mark::Dashed),
        page.trace("error.modelling", "from the model", Ink::Fine, Mark::Dashed),
        unseen("error.interpolation", "linear interpolation", Ink::Baseline, Mark::Line),
        unseen("error.corrected", "corrected", Ink::Corrected, Mark::Line),
        unseen("spread", "corrected, estimated", Ink::Corrected, Mark::Dashed),
    ];
    let caption = match is_measured {
        true => {
            "The distance from the fine model; lower is better. Corrections are drawn at steps that training did not see."
        }
        false => "No fine state was kept from training, so the corrected error is estimated by the spread.",
    };
    Figure::new("error", Chart { is_logarithmic: true, ..Chart::over_time("Error", "L2 norm", traces) }, caption)
}

pub fn over_time(page: &Page) -> Vec<Figure> {
    [discrepancy(page), errors(page)].into_iter().flatten().collect()
}

pub fn probes(page: &Page) -> Vec<Figure> {
    let probes = items(&page.report["probes"]);
    let figure = |(index, probe): (usize, &Value)| {
        let name = text(&probe["name"]);
        let curve = |source: &str| format!("probe.{name}.{source}");
        let fine = if page.curve(&curve("high")).iter().any(Option::is_some) { "high" } else { "projected" };
        let traces = vec![
            page.band(&curve("corrected"), &curve("spread"), f64::NEG_INFINITY),
            page.trace(&curve(fine), "fine", Ink::Fine, Mark::Wide),
            page.trace(&curve("low"), "coarse", Ink::Coarse, Mark::Line),
            page.trace(&curve("corrected"), "corrected", Ink::Corrected, Mark::Line),
        ];
        let safe = name.chars().take(40).map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' });
        let is_cut = index + 1 == MOST_PROBES && probes.len() > MOST_PROBES;
        let caption = if is_cut { "Further probes are not drawn; probes.csv has all." } else { "" };
        Figure::new(
            &format!("probe-{}-{}", index + 1, String::from_iter(safe)),
            Chart::over_time(name, "value", traces),
            caption,
        )
    };
    probes.iter().take(MOST_PROBES).enumerate().filter_map(figure).collect()
}

pub fn training(report: &Value) -> Vec<Figure> {
    let numbered = |key: &str, factor: f64| -> Vec<[f64; 2]> {
        let values = items(&report["learning"][key]).iter().zip(1..);
        values.filter_map(|(value, number)| Some([f64::from(number), factor * value.as_f64()?])).collect()
    };
    let chart = |title, x_label, y_label, traces| Chart { title, x_label, y_label, traces, is_logarithmic: true };
    let loss = vec![Trace { label: "", ink: Ink::Corrected, mark: Mark::Line, points: numbered("loss", 1.0) }];
    let runs = numbered("runs", 100.0);
    let level = |key: &str, label, ink| {
        let ends = runs.first().into_iter().chain(runs.last());
        let points = ends.filter_map(|end| Some([end[0], 100.0 * report["errors"][key].as_f64()?])).collect();
        Trace { label, ink, mark: Mark::Dashed, points }
    };
    let mut traces = vec![level("estimated", "estimate", Ink::Fine), level("discrepancy", "this run", Ink::Corrected)];
    traces.push(Trace { label: "run left out", ink: Ink::Text, mark: Mark::Dots, points: runs });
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
