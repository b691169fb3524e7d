use fidelift_plugin::{Mesh, Series};
use serde_json::{Value, json};

use super::{Page, render};
use crate::correct::curves::Curves;
use crate::correct::{Fields, Report};

fn html(mesh: &Mesh, steps: usize, series: &Series) -> String {
    let times: Vec<f64> = (0..steps).map(|step| step as f64).collect();
    let fields = Fields {
        low: series.clone(),
        learned: series.clone(),
        corrected: series.clone(),
        spread: None,
        known_steps: (0..steps).collect(),
        high: Some(series.clone()),
    };
    let report = Report::default();
    render(&Page {
        report: &report,
        manifest: "",
        mesh,
        times: &times,
        fields: &fields,
        fine: None,
        curves: &Curves::default(),
    })
    .unwrap()
    .html
}

fn data(html: &str) -> Value {
    let text = html.split("application/json\">").nth(1).unwrap().split("</script>").next().unwrap();
    serde_json::from_str(text).unwrap()
}

#[test]
fn a_large_run_is_thinned_and_says_so() {
    let side = 200;
    let points = (0..side * side).map(|node| [f64::from(node % side), f64::from(node / side), 0.0]).collect();
    let squares = (0..side * (side - 1)).filter(|node| node % side + 1 < side);
    let cells = squares.flat_map(|node| [0, 1, side, 1, side + 1, side].map(|offset| node + offset)).collect();
    let mesh = Mesh::new(2, points, cells);
    let html = html(&mesh, 101, &Series::zeros(101, mesh.node_count()));
    assert!(html.len() < 9_000_000, "{}", html.len());
    assert!(html.contains(" of 101 times and ") && html.contains(" of 40,000 nodes"));
    let steps = data(&html)["steps"].as_array().unwrap().clone();
    assert_eq!([&steps[0], &steps[steps.len() - 1]], [0, 100]);
}

#[test]
fn vectors_are_shown_by_their_magnitude() {
    let mesh = Mesh::new(1, vec![[0.0; 3], [1.0, 1.0, 0.0]], vec![0, 1]);
    let html = html(&mesh, 1, &Series::new(vec![3.0, -4.0, 5.0, 12.0], 4));
    assert_eq!(data(&html)["panels"][1]["frames"], json!([[5.0, 13.0, 0]]));
    assert!(html.contains("by their magnitude") && !html.contains("thinned"));
}
