//! The top of the page: how wrong the two models are, and what to beware of.

use super::markup::{count, note, percent};
use crate::correct::Report;
use crate::correct::report::{Basis, BestKnown, Validation};
use crate::support::escape;
use crate::support::number::short;

fn tile(name: &str, error: BestKnown, remark: &str) -> String {
    let value = percent(error.value);
    let basis = match error.basis {
        Basis::Measured => "measured",
        Basis::Estimated => "estimated",
        Basis::Unknown => "unknown",
    };
    format!("<div><dt>{name}</dt><dd><b>{value}</b><span class=\"{basis}\">{basis}</span> {remark}</dd></div>\n")
}

fn sentence(low: BestKnown, corrected: BestKnown) -> String {
    let before = format!("<b class=\"low\">{}</b>", percent(low.value));
    let after = format!("<b class=\"corrected\">{}</b>", percent(corrected.value));
    let coarse_alone =
        |basis: &str| format!("The coarse model is off by {before} ({basis}); the corrected one’s error is unknown.");
    let basis = match (low.basis, corrected.basis) {
        (Basis::Unknown, Basis::Unknown) => {
            return "There is too little fine data to tell how wrong either model is.".to_owned();
        }
        (Basis::Measured, Basis::Unknown) => return coarse_alone("measured"),
        (Basis::Estimated, Basis::Unknown) => return coarse_alone("estimated"),
        (Basis::Measured, Basis::Measured) => "both measured against the fine model",
        (Basis::Measured, Basis::Estimated) => "the first measured and the second estimated",
        _ => "both estimated from the training data",
    };
    let harm = if corrected.value > low.value { " Correcting makes it worse." } else { "" };
    format!("The coarse model is off by {before} and the corrected one by {after}, {basis}.{harm}")
}

fn times_less(gain: f64) -> String {
    let units = [(1e9, " billion"), (1e6, " million")];
    let (unit, word) = units.into_iter().find(|unit| gain >= unit.0).unwrap_or((1.0, ""));
    let gain = gain / unit;
    format!("{}{word} times less", if gain < 10.0 { format!("{gain:.1}") } else { count(gain.round() as u64) })
}

fn tiles(report: &Report) -> String {
    let errors = &report.errors;
    let [low, corrected, discrepancy] = errors.best_known();
    let split = match &report.split {
        Some(split) => format!("mesh {}, model {}", percent(split.discretisation), percent(split.modelling)),
        None => String::new(),
    };
    let gain = match low.value.zip(corrected.value).map(|(low, corrected)| low / corrected) {
        Some(gain @ 1.5..1e12) => times_less(gain),
        _ => String::new(),
    };
    let has_both = errors.discrepancy.is_some() && errors.estimated.is_some();
    let estimate = if has_both { format!("estimate {}", percent(errors.estimated)) } else { String::new() };

    let mut tiles = tile("Coarse error", low, &split);
    tiles += &tile("Corrected error", corrected, &gain);
    tiles += &tile("Discrepancy error", discrepancy, &estimate);
    if errors.interpolation.is_some() {
        tiles += &tile("Linear interpolation", BestKnown::of(errors.interpolation, None), "the baseline");
    }
    let meaning = "Errors are L2 norms summed over time: the first two relative to the fine field, the others to the discrepancy.";
    format!("<dl class=\"tiles\">\n{tiles}</dl>\n{}", note(meaning))
}

fn remarks(report: &Report) -> String {
    let remark = |class: &str, label: &str, text: &str| {
        format!("<p class=\"remark {class}\"><b>{label}</b> {}</p>\n", escape(text))
    };
    let mut remarks = String::new();
    if let Validation { tenable: Some(tenable), mean_square: Some(mean), limit: Some(limit), .. } = report.validation {
        let (class, label) = if tenable { ("good", "Tenable:") } else { ("bad", "Not tenable:") };
        let [mean, limit] = [mean, limit].map(short);
        let text = format!("the coarse model’s mean square discrepancy is {mean}, and the limit is {limit}");
        remarks += &remark(class, label, &text);
    }
    remarks.extend(report.warnings.iter().map(|warning| remark("warning", "Warning:", warning)));
    remarks.extend(report.notes.iter().map(|note| remark("", "Note:", note)));
    remarks
}

pub fn header(report: &Report) -> String {
    let sizes: Vec<_> = report.sizes().iter().map(|(size, what)| format!("{} {what}", count(*size as u64))).collect();
    let [low, corrected, _] = report.errors.best_known();
    format!(
        "<header>\n<div class=\"title\"><h1>{}</h1><p>fidelift {} · {}</p></div>\n<p id=\"verdict\">{}</p>\n{}{}</header>\n",
        escape(&report.case),
        escape(&report.command),
        sizes.join(" · "),
        sentence(low, corrected),
        remarks(report),
        tiles(report),
    )
}
