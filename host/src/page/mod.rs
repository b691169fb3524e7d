//! report.html and its figures.

use fidelift_plugin::{Mesh, Result, SeriesView};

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

pub fn render(_page: &Page) -> Result<Rendered> {
    Ok(Rendered { html: String::new(), figures: Vec::new() })
}
