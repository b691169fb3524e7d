//! Files from public projects, against the figures that other readers gave.

use std::collections::BTreeMap;
use std::path::Path;

use fidelift_tests::{Sandbox, public_files};

use super::*;

fn rows(path: &Path) -> Vec<BTreeMap<String, String>> {
    let text = std::fs::read_to_string(path).unwrap();
    let cells = |line: &str| line.split('\t').map(str::to_owned).collect::<Vec<_>>();
    let header = cells(text.lines().next().unwrap());
    text.lines().skip(1).map(|line| header.iter().cloned().zip(cells(line)).collect()).collect()
}

#[track_caller]
fn assert_digits(found: &Value, expected: &str, file: &str) {
    let (found, expected) = (found.as_f64().unwrap(), expected.parse::<f64>().unwrap());
    assert!((found - expected).abs() <= 1e-9 * expected.abs(), "{file}: {found} is not {expected}");
}

fn sorted(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut names: Vec<String> = names.into_iter().filter(|name| name != "-").collect();
    names.sort();
    names
}

/// The groups of a dimension, from `2:1=name;1:4` or from `array=1,2`.
fn groups(listed: &str, dimension: u64, is_top: bool) -> Vec<String> {
    if !listed.contains(':') {
        return sorted(listed.rsplit('=').next().unwrap().split(',').filter(|_| is_top).map(str::to_owned));
    }
    let own = listed.split(';').filter_map(|group| group.strip_prefix(&format!("{dimension}:")));
    sorted(own.map(|group| group.rsplit('=').next().unwrap().to_owned()))
}

#[test]
fn inspect_gives_the_figures_of_the_index() {
    let Some(folder) = public_files("") else { return };
    let (sandbox, index) = (Sandbox::default(), rows(&folder.join("index.tsv")));
    assert!(index.len() >= 55);
    for row in index {
        let file = &row["file"];
        let found = inspect(&sandbox, folder.join(file).to_str().unwrap(), None);
        ["dimension", "nodes", "cells", "measure"].iter().for_each(|key| assert_digits(&found[key], &row[*key], file));
        let names = |key: &str| sorted(found[key].as_array().unwrap().iter().map(|it| it.as_str().unwrap().to_owned()));
        let fields = names("fields")
            .into_iter()
            .map(|name| format!("{name}[{}]", found["components"][&name]).replace("[1]", ""));
        let types = found["cell_types"].as_object().unwrap().iter().map(|(name, count)| format!("{name}:{count}"));
        let dimension = found["dimension"].as_u64().unwrap();
        assert_eq!(sorted(fields), sorted(row["fields"].split(';').map(str::to_owned)), "{file}");
        assert_eq!(sorted(types), sorted(row["cell_types"].split(';').map(str::to_owned)), "{file}");
        assert_eq!(names("regions"), groups(&row["groups"], dimension, true), "{file}");
        assert_eq!(names("boundaries"), groups(&row["groups"], dimension - 1, false), "{file}");
        assert_eq!(numbers(&found["times"]).len().to_string(), row["steps"], "{file}");
    }
    for row in rows(&folder.join("series.tsv")) {
        let found = inspect(&sandbox, folder.join(&row["file"]).to_str().unwrap(), Some(&row["field"]));
        for (key, column) in [("times", "time"), ("min", "min"), ("max", "max")] {
            assert_digits(&found[key][row["step"].parse::<usize>().unwrap()], &row[column], &row["file"]);
        }
    }
}

/// The coarse series is the fine one, damped and shifted, as a NumPy array on the same mesh.
#[test]
fn long_series_serve_as_the_high_fidelity() {
    let Some(folder) = public_files("") else { return };
    let long = rows(&folder.join("series.tsv")).into_iter().filter(|row| row["step"].parse::<usize>().unwrap() >= 10);
    let mut count = 0;
    for row in long {
        let (sandbox, file) = (Sandbox::default(), folder.join(&row["file"]));
        let high = format!("results = {file:?}\nfield = '{}'\n[output]\nfields = false", row["field"]);
        read(&sandbox, &high);
        let fine = sandbox.array("out/read/arrays/state.npy");
        let mut bytes = std::fs::read(sandbox.path("out/read/arrays/state.npy")).unwrap();
        bytes.truncate(bytes.len() - 8 * fine.len());
        bytes.extend(fine.iter().flat_map(|value| (0.9 * value + 0.01).to_le_bytes()));
        sandbox.write("out/read/arrays/coarse.npy", bytes);
        let low = format!("results = 'out/read/arrays/coarse.npy'\nmesh = {file:?}");
        sandbox.write("case.toml", format!("[low]\n{low}\n[high]\nsnapshots = {{ every = 2 }}\n{high}"));
        let errors = &sandbox.succeed(&["run", "case.toml"], &[])["errors"];
        assert!(errors["corrected"].as_f64().unwrap() < 0.2 * errors["low"].as_f64().unwrap(), "{file:?}: {errors}");
        count += 1;
    }
    assert_eq!(count, 6);
}
