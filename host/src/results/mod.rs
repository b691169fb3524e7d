//! Another solver's output, read one step at a time.

mod field;

use std::path::Path;

use fidelift_fem::Locator;
use fidelift_plugin::{Error, Mesh, Result};

use crate::formats::numpy::OnMesh;
use crate::formats::{self, Built, Grid, Purpose, Source, Values};
pub use field::{Selection, distinct_fields};

pub struct Results {
    pub grid: Grid,
    /// Strictly ascending.
    pub times: Vec<f64>,
    source: Box<dyn Source>,
    selection: Selection,
    /// The file's step for each time.
    steps: Vec<usize>,
    /// The first step's points as the file has them, which `grid.transform` leaves alone, and the node of each.
    points: Vec<[f64; 3]>,
    nodes: Vec<Option<u32>>,
}

impl Results {
    /// `mesh` is the mesh of a NumPy array, and `times` replaces the file's own. Where neither has any, `implied`
    /// may know the times of so many steps.
    pub fn open(
        path: &Path,
        field: Option<&str>,
        mesh: Option<&Path>,
        times: Option<&[f64]>,
        implied: &dyn Fn(usize) -> Option<Vec<f64>>,
    ) -> Result<Self> {
        let source = match (&*formats::extension(path), mesh) {
            ("npy" | "npz", Some(mesh)) => OnMesh::open(path, mesh).map(|source| Box::new(source) as Box<dyn Source>),
            _ => formats::open(path),
        };
        let source = source.map_err(|error| error.at("results"))?;
        // The one array of an .npy file has no name of its own, so any name means it.
        let renamed = field.filter(|_| formats::extension(path) == "npy").map(|field| {
            let component = field.rfind(':').map_or("", |colon| &field[colon..]);
            format!("{}{component}", path.file_stem().unwrap_or_default().display())
        });
        let field = renamed.as_deref().or(field);
        let selection = Selection::new(&*source, path, field).map_err(|error| error.at("field"))?;
        let mut stored = source.times(Some(&selection.name));
        if stored.iter().all(|time| time.is_nan()) {
            stored = implied(stored.len()).unwrap_or(stored);
        }
        if let Some(times) = times.filter(|times| times.len() != stored.len()) {
            let counts = format!("there are {} steps, but {} times are given", stored.len(), times.len());
            return Err(Error::in_file(path, counts).at("times"));
        }
        let (steps, times, notice) = in_order(times.unwrap_or(&stored), path).map_err(|error| error.at("results"))?;
        let raw = source.mesh(steps[0], Some(&selection.name)).map_err(|error| error.at("results"))?;
        let points = raw.points.clone();
        let built = Built::new(raw, mesh.unwrap_or(path), Purpose::Results).map_err(|error| error.at("results"))?;
        let (nodes, mut grid) = (built.nodes(), built.grid);
        grid.notices.extend(notice);
        Ok(Self { grid, times, source, selection, steps, points, nodes })
    }

    /// The finite state at `times[index]`, on the nodes of `grid.mesh`.
    pub fn state(&self, index: usize) -> Result<Vec<f64>> {
        let step = self.steps[index];
        let read = self.selection.read(&*self.source, step)?;
        match &read.points {
            Some(points) if *points != self.points => self.on_other_points(step, &read),
            _ => gather(&read, &self.nodes, self.grid.mesh.node_count()),
        }
        .map_err(|error| {
            let (file, time) = (self.source.file(step), self.times[index]);
            error.context(format!("{}: \"{}\" at time {time}", file.display(), self.selection.name))
        })
    }

    /// A step whose points come in another order, or were moved or refined.
    fn on_other_points(&self, step: usize, read: &Values) -> Result<Vec<f64>> {
        let built =
            Built::new(self.source.mesh(step, Some(&self.selection.name))?, &self.source.file(step), Purpose::Solving)?;
        let (mesh, nodes) = (&built.grid.mesh, built.nodes());
        let state = gather(read, &nodes, mesh.node_count())?;
        let mut targets = vec![[0.0; 3]; self.grid.mesh.node_count()];
        for (point, node) in self.points.iter().zip(&self.nodes).filter_map(|(point, node)| Some((point, (*node)?))) {
            targets[node as usize] = *point;
        }
        let same_cells = nodes == self.nodes && mesh.cells == self.grid.mesh.cells;
        match reorder(mesh, &state, &targets) {
            Some(state) => Ok(state),
            // A mesh that deforms carries its values with its nodes.
            None if same_cells => Ok(state),
            None => {
                tracing::info!("{} has its own mesh, and is interpolated to the first step's", mesh.name);
                interpolate(mesh, &state, &targets)
            }
        }
    }
}

/// The steps by ascending time, with their times. Of steps at one time the last stands, as after a restart.
fn in_order(times: &[f64], path: &Path) -> Result<(Vec<usize>, Vec<f64>, Option<String>)> {
    if times.is_empty() || times.iter().any(|time| !time.is_finite()) {
        return Err(Error::in_file(path, "the times of the steps are not known")
            .help("list them as `times`, or add a table [time] with as many steps; an array is steps × nodes"));
    }
    let mut steps: Vec<usize> = (0..times.len()).rev().collect();
    steps.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    steps.dedup_by(|a, b| times[*a] == times[*b]);
    let (name, repeated) = (path.file_name().unwrap_or_default().display(), times.len() - steps.len());
    let notice = (repeated > 0).then(|| format!("{name}: {repeated} steps repeat a time; the last at each is used"));
    let times = steps.iter().map(|&step| times[step]).collect();
    Ok((steps, times, notice))
}

/// Values on a file's points as a state on its mesh. Points that were merged give their mean.
fn gather(read: &Values, nodes: &[Option<u32>], count: usize) -> Result<Vec<f64>> {
    let width = read.components;
    if read.values.len() != nodes.len() * width {
        return Err(Error::input(format!("there are {} values for {} points", read.values.len() / width, nodes.len())));
    }
    let (mut state, mut shares) = (vec![0.0; count * width], vec![0.0; count]);
    for (point, (values, node)) in read.values.chunks(width).zip(nodes).enumerate() {
        let Some(node) = node.map(|node| node as usize) else { continue };
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            return Err(Error::input(format!("the value at point {point} is {value}"))
                .help("every node needs a finite value; check that the solver converged and saved the whole field"));
        }
        shares[node] += 1.0;
        state[node * width..].iter_mut().zip(values).for_each(|(mean, value)| *mean += (value - *mean) / shares[node]);
    }
    Ok(state)
}

/// The state at `targets`, if each is exactly a node of `mesh`.
fn reorder(mesh: &Mesh, state: &[f64], targets: &[[f64; 3]]) -> Option<Vec<f64>> {
    let key = |point: &[f64; 3]| point.map(|value| (value + 0.0).to_bits());
    let width = state.len() / mesh.node_count();
    let at: std::collections::HashMap<_, _> = mesh.points.iter().map(key).zip(state.chunks(width)).collect();
    Some(targets.iter().map(|point| at.get(&key(point)).copied()).collect::<Option<Vec<_>>>()?.concat())
}

/// The state at `targets`, from a mesh that was refined or coarsened.
fn interpolate(mesh: &Mesh, state: &[f64], targets: &[[f64; 3]]) -> Result<Vec<f64>> {
    let (locator, width, [low, high]) = (Locator::new(mesh), state.len() / mesh.node_count(), mesh.bounds());
    let reach = 0.01 * (0..3).map(|axis| high[axis] - low[axis]).fold(0.0, f64::max);
    let mut values = Vec::with_capacity(targets.len() * width);
    for &target in targets {
        let location = locator.nearest(target);
        if location.distance > reach {
            return Err(Error::input(format!("this step's mesh does not reach {target:?}, a point of the first step"))
                .help("all steps have to cover the same domain"));
        }
        let corners = || mesh.cell(location.cell).iter().zip(location.weights);
        values
            .extend((0..width).map(|part| corners().map(|(&n, w)| w * state[n as usize * width + part]).sum::<f64>()));
    }
    Ok(values)
}
