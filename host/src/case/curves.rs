//! Curves, from the manifest or from CSV files.

use std::collections::BTreeMap;
use std::path::Path;

use fidelift_plugin::{Error, Result};

use crate::formats;
use crate::manifest::Node;
use crate::manifest::tables::Curve;

/// The curves of a `[curves]` table. An error's key starts at that table's name.
pub fn read(table: Option<&Node>) -> Result<BTreeMap<String, Vec<[f64; 2]>>> {
    let curve = |(name, node): &(String, Node)| {
        let points = match node.read()? {
            Curve::Points(points) => points,
            Curve::File(_) => {
                from_csv(&node.as_path().unwrap_or_default()).map_err(|error| error.at(name).at("curves"))?
            }
        };
        Ok((name.clone(), points))
    };
    table.map_or(&[][..], Node::entries).iter().map(curve).collect()
}

fn from_csv(path: &Path) -> Result<Vec<[f64; 2]>> {
    let table = formats::table::read(path)?;
    let point = |(row, line): (&Vec<Option<f64>>, &usize)| match row.as_slice() {
        [Some(x), Some(y), rest @ ..] if rest.iter().all(Option::is_none) => Ok([*x, *y]),
        _ => Err(Error::in_file(path, format!("line {line} is not a point of a curve"))
            .help("give two numbers on each line, x and y")),
    };
    table.rows.iter().zip(&table.lines).map(point).collect()
}
