//! Where the sensors are.

use std::path::Path;

use fidelift_fem::Locator;
use fidelift_numerics::point::distance;
use fidelift_plugin::{Error, Mesh, Result, list};

use super::Sensor;
use crate::case::manifest::Node;
use crate::case::manifest::tables::FidelityTable;
use crate::formats::table::{Expected, Row, Table, words};
use crate::mesh::complete_point;
use crate::support::remarks::Remarks;

/// The fit costs the cube of this.
const MOST_SENSORS: usize = 500;
/// A sensor may lie this share of the mesh's size outside it, as one on a curved wall does.
const REACH: f64 = 0.02;
const AXES: [&str; 3] = ["x", "y", "z"];
/// The names of the axes of an axisymmetric body, which are the mesh's x and y.
const RADIAL: [&str; 4] = ["r", "radius", "radial", "rho"];
const AXIAL: [&str; 4] = ["z", "y", "axial", "height"];

/// The sensors that `listed` names, each in its cell of the mesh and with no readings yet.
pub fn locate(listed: &Node, table: &FidelityTable, mesh: &Mesh, remarks: &mut Remarks) -> Result<Vec<Sensor>> {
    let entry = |(name, node): &(String, Node)| Ok((name.clone(), node.read().map_err(|error| error.at(name))?));
    let positions = match listed.as_path() {
        Some(path) => from_csv(&path, remarks)?,
        None => listed.entries().iter().map(entry).collect::<Result<_>>()?,
    };
    if !(1..=MOST_SENSORS).contains(&positions.len()) {
        return Err(Error::input(format!("there are {} sensors", positions.len()))
            .help(format!("give 1 to {MOST_SENSORS}, as sensors = {{ NAME = [x, y], ... }}")));
    }
    let locator = Locator::new(mesh);
    let [low, high] = mesh.bounds();
    let offset = table.offset.as_deref().unwrap_or_default();
    let mut sensors: Vec<Sensor> = Vec::new();
    for (name, given) in positions {
        let fault = |what: String| Error::input(format!("the sensor \"{name}\" {what}")).at(&name);
        let place =
            |(axis, value): (usize, &f64)| table.scale.unwrap_or(1.0) * value + offset.get(axis).unwrap_or(&0.0);
        let placed: Vec<f64> = given.iter().enumerate().map(place).collect();
        let at =
            complete_point(&placed, mesh).map_err(|error| error.context(format!("the sensor \"{name}\"")).at(&name))?;
        if sensors.iter().any(|other| other.name == name) {
            return Err(fault("is listed twice".into()).help("give each its own name"));
        }
        let location = locator.nearest(at);
        if location.distance > REACH * distance(low, high) {
            return Err(fault(format!("lies outside the mesh, at {at:?}"))
                .help(format!("the mesh spans {low:?} to {high:?}; `scale` and `offset` move all sensors")));
        }
        let weights = mesh.cell(location.cell).iter().map(|&node| node as usize).zip(location.weights).collect();
        sensors.push(Sensor { name, at, weights, readings: Vec::new() });
    }
    Ok(sensors)
}

/// Whether a column's name is that of an axis, as `x`, `X [m]` and `pos_x` are.
fn names_axis(name: &str, axis: &str) -> bool {
    let words = words(name);
    words.len() <= 2 && words.iter().any(|word| word == axis)
}

fn from_csv(path: &Path, remarks: &mut Remarks) -> Result<Vec<(String, Vec<f64>)>> {
    let is_name = |name: &str| AXES.iter().any(|axis| names_axis(name, axis));
    let mut table = Table::read(path, Expected { columns: 2, has_labels: true, is_name: &is_name })?;
    let named = |axis: &str| {
        let holds_values = |column: usize| table.is_numeric(column) || table.has_numbers(column);
        (0..table.width()).find(|&column| names_axis(table.name(column), axis) && holds_values(column))
    };
    let mut axes: Vec<usize> = AXES.into_iter().map_while(named).collect();
    if axes.is_empty()
        && let (Some(radial), Some(axial)) = (RADIAL.into_iter().find_map(named), AXIAL.into_iter().find_map(named))
        && radial != axial
    {
        axes = vec![radial, axial];
    }
    let names = name_column(&table, &axes)
        .ok_or_else(|| Error::in_file(path, "the sensors have no names").help("write name,x,y"))?;
    if axes.is_empty() {
        axes.extend((names + 1..table.width()).filter(|&column| table.is_numeric(column)));
        if !table.header.is_empty() && axes.len() > 1 {
            let columns = list(axes.iter().map(|&column| table.describe(column)));
            let taken = list(AXES.iter().take(axes.len()));
            table.warn(format!("{columns} are taken as {taken}, by their order: head them x, y and z, or r and z"));
        }
    }
    let sensor = |row: &Row| {
        let point = axes.iter().map(|&axis| table.number(row, axis)).collect::<Result<Option<Vec<f64>>>>()?;
        let lacks = |what: &str| Error::in_file(path, format!("line {} lacks {what}", row.line)).help("write name,x,y");
        let name = Some(row.cells[names].clone()).filter(|name| !name.is_empty());
        Ok((name.ok_or_else(|| lacks("a name"))?, point.ok_or_else(|| lacks("a coordinate"))?))
    };
    let sensors = table.rows.iter().map(sensor).collect();
    remarks.extend(table.remarks);
    sensors
}

/// The column headed as names, or else the first that does not just number the rows.
fn name_column(table: &Table, axes: &[usize]) -> Option<usize> {
    let others = || (0..table.width()).filter(|column| !axes.contains(column));
    let is_headed =
        |column: &usize| matches!(&words(table.name(*column))[..], [word] if word == "name" || word == "sensor");
    let first = others().next()?;
    let is_counter = table.has_numbers(first) && table.is_named_as_counter(first) && table.name(first).is_empty()
        || table.counts_rows(first) && table.rows[0].cells[first] == "0";
    let after_counter = others().nth(1).filter(|&second| is_counter && (!axes.is_empty() || !table.is_numeric(second)));
    others().find(is_headed).or(after_counter).or(Some(first))
}
