//! The sensors' positions and their readings.

use std::path::Path;

use fidelift_fem::Locator;
use fidelift_plugin::{Error, Mesh, Result, list};

use super::{Sensor, Sensors};
use crate::formats::table::{self, Table};
use crate::manifest::Node;
use crate::manifest::tables::FidelityTable;

/// The fit costs the cube of this.
const MOST_SENSORS: usize = 500;
/// A sensor may lie this share of the mesh's size outside it, as one on a curved wall does.
const REACH: f64 = 0.02;

impl Sensors {
    /// From the `[high]` table, which the errors' keys start at. `times` are the coarse run's.
    pub fn read(high: &Node, table: &FidelityTable, mesh: &Mesh, times: &[f64]) -> Result<Option<Self>> {
        let stray = |keys: &[&'static str], why: &str| match keys.iter().find(|key| high.get(key).is_some()) {
            Some(key) => Err(Error::input(format!("\"{key}\" has no meaning {why}")).at(key).blame_name()),
            None => Ok(()),
        };
        let Some(path) = high.get("measurements").and_then(Node::as_path) else {
            return stray(&["sensors", "noise"], "without \"measurements\"").map(|()| None);
        };
        stray(&["mesh", "results", "field", "times", "snapshots", "substeps"], "beside \"measurements\"")?;
        if let Some(noise) = table.noise.filter(|noise| !(0.0..1e100).contains(noise)) {
            let error = Error::input(format!("the noise is {noise}")).at("noise");
            return Err(error.help("give a reading's standard deviation, or leave the key out to have it fitted"));
        }
        let listed = high.get("sensors").ok_or_else(|| {
            let error = Error::input("the measurements have no sensor positions").at("measurements");
            error.help("add sensors = { NAME = [x, y], ... } or sensors = \"FILE.csv\"")
        })?;
        let sensors = locate(listed, table, mesh).map_err(|error| error.at("sensors"))?;
        let mut sensors = Self { sensors, noise: table.noise, notes: Vec::new() };
        sensors.take_readings(&path, times).map_err(|error| error.at("measurements"))?;
        Ok(Some(sensors))
    }

    fn take_readings(&mut self, path: &Path, times: &[f64]) -> Result<()> {
        let table = table::read(path)?;
        let clock = table.header.iter().position(|name| bare(name).eq_ignore_ascii_case("time") || bare(name) == "t");
        let clock = clock.unwrap_or(0);
        let columns = self.columns(&table, clock).map_err(|error| error.context(path.display()))?;
        let (first, last) = (times[0], times[times.len() - 1]);
        let (slack, mut outside) = (1e-6 * (last - first), 0);
        for (row, line) in table.rows.iter().zip(&table.lines) {
            let time = row[clock].ok_or_else(|| Error::in_file(path, format!("line {line} has no time")))?;
            if !(first - slack..=last + slack).contains(&time) {
                outside += 1;
                continue;
            }
            for (sensor, &column) in self.sensors.iter_mut().zip(&columns) {
                if row[column].is_some_and(|value| value.abs() > 1e100) {
                    return Err(Error::in_file(path, format!("line {line} has a reading past 1e100")));
                }
                sensor.readings.extend(row[column].map(|value| (time.clamp(first, last), value)));
            }
        }
        if outside > 0 {
            self.notes.push(format!("{outside} rows of measurements lie outside the coarse run and are not used"));
        }
        for sensor in &mut self.sensors {
            sensor.readings.sort_by(|a, b| a.0.total_cmp(&b.0));
            self.notes.extend(sensor.readings.is_empty().then(|| format!("sensor {} has no readings", sensor.name)));
        }
        self.sensors.retain(|sensor| !sensor.readings.is_empty());
        if self.sensors.is_empty() {
            return Err(Error::in_file(path, format!("no reading lies within the coarse run, {first} to {last}"))
                .help("the first column is the time, in the run's unit and from its start"));
        }
        Ok(())
    }

    /// A warning for each sensor with a reading far outside its others, as a logger's -9999 is.
    pub fn suspects(&self) -> impl Iterator<Item = String> {
        /// In widths of the range that nine readings in ten lie in.
        const FAR: f64 = 10.0;
        self.sensors.iter().filter(|sensor| sensor.readings.len() >= 20).filter_map(|sensor| {
        let mut values: Vec<f64> = sensor.readings.iter().map(|reading| reading.1).collect();
        values.sort_by(f64::total_cmp);
        let (low, high) = (values[values.len() / 20], values[values.len() - 1 - values.len() / 20]);
        let usual = low - FAR * (high - low)..=high + FAR * (high - low);
        let (time, value) = sensor.readings.iter().find(|reading| low < high && !usual.contains(&reading.1))?;
        Some(format!(
            "sensor {} reads {value} at time {time}, and mostly {low} to {high}: if that is a dropout, empty its cell, as it spoils the fit",
            sensor.name
        ))
    })
    }

    /// Each sensor's column: by name, or without a header by order.
    fn columns(&mut self, table: &Table, clock: usize) -> Result<Vec<usize>> {
        let (header, count) = (&table.header, self.sensors.len());
        if header.is_empty() && table.rows[0].len() == count + 1 {
            return Ok((1..=count).collect());
        } else if header.is_empty() {
            return Err(Error::input(format!("there are {} columns for {count} sensors", table.rows[0].len() - 1))
                .help("add a header: time, then the sensors' names"));
        }
        let others = || (0..header.len()).filter(|&column| column != clock);
        let column = |Sensor { name, .. }: &Sensor| {
            let loosely = || others().find(|&column| bare(&header[column]).to_lowercase() == name.to_lowercase());
            others().find(|&column| header[column] == *name).or_else(loosely).ok_or_else(|| {
                let error = Error::input(format!("there is no column for the sensor \"{name}\""));
                error.suggest(name, header).help(format!("the columns are {}", list(header)))
            })
        };
        let columns = self.sensors.iter().map(column).collect::<Result<Vec<_>>>()?;
        let unused: Vec<_> =
            others().filter(|column| !columns.contains(column)).map(|column| &header[column]).collect();
        if !unused.is_empty() {
            self.notes.push(format!("columns with no sensor position are not used: {}", list(unused)));
        }
        Ok(columns)
    }
}

/// A column's name without a unit in brackets.
fn bare(name: &str) -> &str {
    name.split(['[', '(']).next().unwrap_or(name).trim_start_matches('#').trim()
}

fn positions(listed: &Node) -> Result<Vec<(String, Vec<f64>)>> {
    let Some(path) = listed.as_path() else {
        let entry = |(name, node): &(String, Node)| Ok((name.clone(), node.read().map_err(|error| error.at(name))?));
        return listed.entries().iter().map(entry).collect();
    };
    let (names, table) = table::read_named(&path)?;
    let named = |axis| table.header.iter().position(|name| bare(name).eq_ignore_ascii_case(axis));
    let mut axes: Vec<usize> = ["x", "y", "z"].into_iter().map_while(named).collect();
    if axes.is_empty() {
        axes.extend(0..table.rows[0].len());
    }
    let point = |(row, line): (&Vec<Option<f64>>, &usize)| {
        let point = axes.iter().map(|&axis| row[axis]).collect::<Option<Vec<f64>>>();
        point.ok_or_else(|| Error::in_file(&path, format!("line {line} lacks a coordinate")).help("write name,x,y"))
    };
    names.into_iter().zip(table.rows.iter().zip(&table.lines).map(point)).map(|(name, at)| Ok((name, at?))).collect()
}

fn locate(listed: &Node, table: &FidelityTable, mesh: &Mesh) -> Result<Vec<Sensor>> {
    let positions = positions(listed)?;
    if !(1..=MOST_SENSORS).contains(&positions.len()) {
        return Err(Error::input(format!("there are {} sensors", positions.len()))
            .help(format!("give 1 to {MOST_SENSORS}, as sensors = {{ NAME = [x, y], ... }}")));
    }
    let (locator, [low, high]) = (Locator::new(mesh), mesh.bounds());
    let mut sensors: Vec<Sensor> = Vec::new();
    for (name, given) in positions {
        let fault = |what: String| Error::input(format!("the sensor \"{name}\" {what}")).at(&name);
        let along = |values: &[f64], axis: usize| values.get(axis).copied().unwrap_or(0.0);
        let offset = table.offset.as_deref().unwrap_or_default();
        let at = [0, 1, 2].map(|axis| table.scale.unwrap_or(1.0) * along(&given, axis) + along(offset, axis));
        if !(mesh.dimension..=3).contains(&given.len()) || at.iter().any(|value| !value.is_finite()) {
            return Err(fault(format!("is at {given:?}")).help(format!("give {} finite coordinates", mesh.dimension)));
        } else if sensors.iter().any(|other| other.name == name) {
            return Err(fault("is listed twice".into()).help("give each its own name"));
        }
        let location = locator.nearest(at);
        if location.distance > REACH * super::distance(low, high) {
            return Err(fault(format!("lies outside the mesh, at {at:?}"))
                .help(format!("the mesh spans {low:?} to {high:?}; `scale` and `offset` move all sensors")));
        }
        let weights = mesh.cell(location.cell).iter().map(|&node| node as usize).zip(location.weights).collect();
        sensors.push(Sensor { name, at, weights, readings: Vec::new() });
    }
    Ok(sensors)
}
