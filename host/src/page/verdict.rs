//! The top of the page: how wrong the two models are, and what to beware of.

use serde_json::Value;

use super::Page;
use super::markup::{count, escape, items, note, percent, text};
use crate::cli::summary::short;

/// An error, measured if it can be and else estimated.
struct Finding<'a> {
    value: &'a Value,
    basis: &'static str,
}

impl<'a> Finding<'a> {
    fn new(errors: &'a Value, measured: &str, estimated: &str) -> Self {
        match (&errors[measured], &errors[estimated]) {
            (value @ Value::Number(_), _) => Self { value, basis: "measured" },
            (_, value @ Value::Number(_)) => Self { value, basis: "estimated" },
            (value, _) => Self { value, basis: "unknown" },
        }
    }

    fn tile(&self, name: &str, remark: &str) -> String {
        let (value, basis) = (percent(self.value), self.basis);
        format!("<div><dt>{name}</dt><dd><b>{value}</b><span class=\"{basis}\">{basis}</span> {remark}</dd></div>\n")
    }
}

fn sentence(low: &Finding, corrected: &Finding) -> String {
    let [before, after] = [(low, "low"), (corrected, "corrected")]
        .map(|(finding, class)| format!("<b class=\"{class}\">{}</b>", percent(finding.value)));
    let basis = match (low.basis, corrected.basis) {
        ("unknown", "unknown") => return "There is too little fine data to tell how wrong either model is.".to_owned(),
        (basis, "unknown") => {
            return format!("The coarse model is off by {before} ({basis}); the corrected one’s error is unknown.");
        }
        ("measured", "measured") => "both measured against the fine model",
        ("measured", _) => "the first measured and the second estimated",
        _ => "both estimated from the training data",
    };
    let harm = if corrected.value.as_f64() > low.value.as_f64() { " Correcting makes it worse." } else { "" };
    format!("The coarse model is off by {before} and the corrected one by {after}, {basis}.{harm}")
}

fn times_less(gain: f64) -> String {
    let units = [(1e9, " billion"), (1e6, " million")];
    let (unit, word) = units.into_iter().find(|unit| gain >= unit.0).unwrap_or((1.0, ""));
    let gain = gain / unit;
    format!("{}{word} times less", if gain < 10.0 { format!("{gain:.1}") } else { count(gain.round() as u64) })
}

fn tiles(report: &Value, low: &Finding, corrected: &Finding) -> String {
    let errors = &report["errors"];
    let split = match &report["split"] {
        Value::Null => String::new(),
        split => format!("mesh {}, model {}", percent(&split["discretisation"]), percent(&split["modelling"])),
    };
    let gain = low.value.as_f64().zip(corrected.value.as_f64()).map(|(low, corrected)| low / corrected);
    let gain = gain.filter(|gain| (1.5..1e12).contains(gain)).map_or(String::new(), times_less);
    let discrepancy = Finding::new(errors, "discrepancy", "estimated");
    let has_both = discrepancy.basis == "measured" && errors["estimated"].is_number();
    let estimate = if has_both { format!("estimate {}", percent(&errors["estimated"])) } else { String::new() };
    let mut tiles = low.tile("Coarse error", &split) + &corrected.tile("Corrected error", &gain);
    tiles += &discrepancy.tile("Discrepancy error", &estimate);
    if errors["interpolation"].is_number() {
        let baseline = Finding { value: &errors["interpolation"], basis: "measured" };
        tiles += &baseline.tile("Linear interpolation", "the baseline");
    }
    let meaning = "Errors are L2 norms summed over time: the first two relative to the fine field, the others to the discrepancy.";
    format!("<dl class=\"tiles\">\n{tiles}</dl>\n{}", note(meaning))
}

fn remarks(report: &Value) -> String {
    let remark = |class: &str, label: &str, text: &str| {
        format!("<p class=\"remark {class}\"><b>{label}</b> {}</p>\n", escape(text))
    };
    let validation = &report["validation"];
    let mut remarks = String::new();
    if let (Some(tenable), Some(mean), Some(limit)) =
        (validation["tenable"].as_bool(), validation["mean_square"].as_f64(), validation["limit"].as_f64())
    {
        let (class, label) = if tenable { ("good", "Tenable:") } else { ("bad", "Not tenable:") };
        let (mean, limit) = (short(mean), short(limit));
        remarks += &remark(
            class,
            label,
            &format!("the coarse model’s mean square discrepancy is {mean}, and the limit is {limit}"),
        );
    }
    remarks.extend(items(&report["warnings"]).iter().map(|warning| remark("warning", "Warning:", text(warning))));
    remarks.extend(items(&report["notes"]).iter().map(|note| remark("", "Note:", text(note))));
    remarks
}

pub fn header(page: &Page) -> String {
    let report = page.report;
    let length = |list: &Value| Some(items(list).len() as u64).filter(|&length| length > 0);
    let sizes = [
        (report["nodes"]["low"].as_u64(), "coarse nodes"),
        (report["nodes"]["high"].as_u64(), "fine nodes"),
        (report["steps"].as_u64(), "steps"),
        (length(&report["snapshots"]), "snapshots"),
        (length(&report["training"]["runs"]), "training runs"),
    ];
    let sizes: Vec<_> = sizes.iter().filter_map(|(size, what)| Some(format!("{} {what}", count((*size)?)))).collect();
    let low = Finding::new(&report["errors"], "low", "low_estimated");
    let corrected = Finding::new(&report["errors"], "corrected", "corrected_estimated");
    format!(
        "<header>\n<div class=\"title\"><h1>{}</h1><p>fidelift {} · {}</p></div>\n<p id=\"verdict\">{}</p>\n{}{}</header>\n",
        escape(text(&report["case"])),
        escape(text(&report["command"])),
        sizes.join(" · "),
        sentence(&low, &corrected),
        remarks(report),
        tiles(report, &low, &corrected),
    )
}
