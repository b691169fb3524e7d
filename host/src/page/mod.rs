//! report.html and its figures.

mod chart;
mod details;
mod fields;
mod markup;
mod plots;
#[cfg(test)]
mod tests;
mod verdict;

use fidelift_plugin::{Mesh, SeriesView};

use markup::escape;

const STYLE: &str = include_str!("assets/page.css");
const SCRIPT: &str = concat!(
    include_str!("assets/colours.js"),
    include_str!("assets/raster.js"),
    include_str!("assets/maps.js"),
    include_str!("assets/curves.js"),
    include_str!("assets/viewer.js"),
);

/// All that the page shows.
pub struct Page<'a> {
    /// report.json
    pub report: &'a serde_json::Value,
    pub manifest: &'a str,
    pub mesh: &'a Mesh,
    pub times: &'a [f64],
    /// `low`, `learned`, `corrected` and perhaps `spread`, with a row for each step; and perhaps
    /// `projected`, with a row for each of `known`.
    pub fields: &'a [(&'a str, SeriesView<'a>)],
    /// The steps at which the fine state is known.
    pub known: &'a [usize],
    /// As `Outcome::curves` lists them.
    pub curves: &'a [(String, Vec<Option<f64>>)],
}

pub struct Rendered {
    pub html: String,
    /// Each SVG file's name and text.
    pub figures: Vec<(String, String)>,
}

impl Page<'_> {
    /// The steps of this very run that training saw. A family's snapshots are of other runs.
    fn seen(&self) -> Vec<usize> {
        let is_own = self.report["training"].is_null() && self.report["command"] != "predict";
        let steps = markup::items(&self.report["snapshots"]).iter().filter_map(|step| step.as_u64());
        steps.map(|step| step as usize).filter(|&step| is_own && step < self.times.len()).collect()
    }
}

pub fn render(page: &Page) -> Rendered {
    let groups = [plots::over_time(page), plots::probes(page), plots::training(page.report)];
    let [over_time, probes] = [0, 1].map(|group| plots::gallery(&groups[group], ""));
    let training = plots::gallery(&groups[2], &details::runs(page.report));
    let body = [
        verdict::header(page),
        markup::section("Methods compared", &details::comparison(page.report)),
        markup::section("Sensors", &details::sensors(page.report)),
        markup::section("Fields", &fields::viewer(page)),
        markup::section("Over time", &over_time),
        markup::section("Probes", &(probes + &details::probes(page.report))),
        markup::section("Training", &(details::candidates(page.report) + &training)),
        markup::section("What was run", &details::record(page)),
    ];
    let html = format!(
        include_str!("assets/page.html"),
        title = escape(markup::text(&page.report["case"])),
        style = STYLE,
        body = body.concat(),
        script = SCRIPT,
    );
    Rendered { html, figures: groups.into_iter().flatten().map(|figure| (figure.file, figure.svg)).collect() }
}
