//! Meshes, read or made once however many runs use them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use fidelift_fem::{Norm, Scope, cell_measure};
use fidelift_plugin::{Definitions, Error, Gram, Mesh, Quantity, Result, read_options};
use serde_json::{Value, json};

use crate::cache::Key;
use crate::formats::{self, Grid};
use crate::geometry;
use crate::manifest::tables::FidelityTable;
use crate::manifest::{Node, Side};

/// A mesh with what is derived from it on demand.
pub struct Meshed {
    pub grid: Grid,
    /// What it was made from, for knowing it again without making it.
    pub recipe: Option<Key>,
    norm: OnceLock<Norm>,
    measures: OnceLock<Vec<f64>>,
    digest: OnceLock<String>,
}

impl Meshed {
    pub fn new(grid: Grid, recipe: Option<Key>) -> Arc<Self> {
        Arc::new(Self { grid, recipe, norm: OnceLock::new(), measures: OnceLock::new(), digest: OnceLock::new() })
    }

    pub fn gram(&self) -> Gram<'_> {
        self.norm.get_or_init(|| Norm::new(&self.grid.mesh)).gram()
    }

    /// The L2 norm, cell by cell. On a fine mesh this reads a third of the memory that the mass
    /// matrix would, and spares building it.
    pub fn norm(&self, state: &[f64]) -> f64 {
        let mesh = &self.grid.mesh;
        let measures =
            self.measures.get_or_init(|| (0..mesh.cell_count()).map(|cell| cell_measure(mesh, cell)).collect());
        let square = match mesh.dimension {
            _ if state.len() != mesh.node_count() => return self.gram().norm(state),
            1 => integral_of_square::<2>(&mesh.cells, measures, state),
            2 => integral_of_square::<3>(&mesh.cells, measures, state),
            _ => integral_of_square::<4>(&mesh.cells, measures, state),
        };
        square.sqrt()
    }

    /// A hash of the nodes, cells and groups, whatever file they came from.
    pub fn digest(&self) -> &str {
        self.digest.get_or_init(|| {
            let mesh = &self.grid.mesh;
            let mut hasher = blake3::Hasher::new();
            let mut put = |bytes: Vec<u8>| {
                hasher.update(&(bytes.len() as u64).to_le_bytes()).update(&bytes);
            };
            let indices = |indices: &[u32]| indices.iter().flat_map(|index| index.to_le_bytes()).collect();
            put(mesh.points.as_flattened().iter().flat_map(|value| value.to_le_bytes()).collect());
            put(indices(&mesh.cells));
            put(vec![mesh.dimension as u8]);
            let regions = mesh.regions.iter().map(|it| (format!("region {}", it.name), &it.cells));
            let boundaries = mesh.boundaries.iter().map(|it| (format!("boundary {}", it.name), &it.facets));
            for (name, members) in regions.chain(boundaries) {
                put(name.into_bytes());
                put(indices(members));
            }
            hasher.finalize().to_hex().to_string()
        })
    }

    /// Whether nodal values mean the same on both: the same nodes in the same order, up to the
    /// rounding of a text file.
    pub fn has_nodes_of(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.grid.mesh, &other.grid.mesh);
        let slack = 1e-6 * diagonal(ours);
        let mut pairs = ours.points.as_flattened().iter().zip(theirs.points.as_flattened());
        ours.node_count() == theirs.node_count() && pairs.all(|(ours, theirs)| (ours - theirs).abs() <= slack)
    }
}

/// Over a simplex T with n corners, ∫u² = |T| (Σuᵢ² + (Σuᵢ)²) / (n (n + 1)).
fn integral_of_square<const CORNERS: usize>(cells: &[u32], measures: &[f64], state: &[f64]) -> f64 {
    let over_cell = |(nodes, measure): (&[u32; CORNERS], &f64)| {
        let values = nodes.map(|node| state[node as usize]);
        measure * (values.iter().map(|value| value * value).sum::<f64>() + values.iter().sum::<f64>().powi(2))
    };
    cells.as_chunks().0.iter().zip(measures).map(over_cell).sum::<f64>() / (CORNERS * (CORNERS + 1)) as f64
}

/// The meshes of one command.
#[derive(Default)]
pub struct Meshes {
    made: Mutex<HashMap<Key, Arc<Meshed>>>,
    /// A model file's mesh, for a fidelity that names no other.
    stored: Option<Arc<Meshed>>,
    /// The coarse and the fine mesh, where they are not to be read or made.
    given: Option<[Arc<Meshed>; 2]>,
    /// The number of nodes in the coarse mesh that all runs share.
    coarse_nodes: OnceLock<usize>,
}

impl Meshes {
    pub fn with_stored(stored: Arc<Meshed>) -> Self {
        let made = stored.recipe.clone().map(|recipe| (recipe, stored.clone()));
        let coarse_nodes = stored.grid.mesh.node_count().into();
        Self { made: Mutex::new(made.into_iter().collect()), stored: Some(stored), given: None, coarse_nodes }
    }

    pub fn given(low: Arc<Meshed>, high: Arc<Meshed>) -> Self {
        Self { coarse_nodes: low.grid.mesh.node_count().into(), given: Some([low, high]), ..Self::default() }
    }

    /// Takes the first coarse mesh as the one that all runs share.
    pub fn note_coarse(&self, meshed: &Meshed) {
        self.coarse_nodes.get_or_init(|| meshed.grid.mesh.node_count());
    }

    pub fn coarse_nodes(&self) -> Option<usize> {
        self.coarse_nodes.get().copied()
    }

    /// The mesh of a fidelity that is solved here. An error's key starts at its table.
    pub fn get(
        &self,
        side: Side,
        node: &Node,
        table: &FidelityTable,
        definitions: &Definitions,
        scope: &Scope,
    ) -> Result<Arc<Meshed>> {
        if let Some([low, high]) = &self.given {
            return Ok(if side == Side::Low { low } else { high }.clone());
        }
        if let Some(path) = node.get("mesh").and_then(Node::as_path) {
            return self.once(Key::of(json!([path.to_string_lossy(), table.scale, table.offset])), false, || {
                let mut grid = formats::read_mesh(&path).map_err(|error| error.at("mesh"))?;
                Placement::of(table)?.apply(&mut grid);
                Ok(grid)
            });
        }
        // A stored mesh that came from a file outranks a geometry, as the file did.
        let from_file = self.stored.as_ref().is_some_and(|stored| stored.recipe.is_none());
        let Some(shapes) = node.get("geometry").filter(|_| !from_file) else {
            let help = "add mesh = \"FILE\", a [geometry] table, or results = \"FILE\" with field = \"NAME\"";
            return self.stored.clone().ok_or_else(|| Error::input("this fidelity has no mesh").help(help));
        };
        let recipe =
            json!([shapes.to_json().to_string(), used_by(shapes, definitions, scope), table.scale, table.offset]);
        self.once(Key::of(recipe), true, || {
            let made = read_options(&shapes.to_json()).and_then(|shapes| geometry::mesh(&shapes, scope));
            let mut grid = Grid::from(made.map_err(|error| error.at("geometry"))?);
            Placement::of(table)?.apply(&mut grid);
            Ok(grid)
        })
    }

    /// A file may change while its path stays, so only a geometry's key serves as a recipe.
    fn once(&self, key: Key, is_recipe: bool, make: impl FnOnce() -> Result<Grid>) -> Result<Arc<Meshed>> {
        let mut made = self.made.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(meshed) = made.get(&key) {
            return Ok(meshed.clone());
        }
        let meshed = Meshed::new(make()?, is_recipe.then(|| key.clone()));
        made.insert(key, meshed.clone());
        Ok(meshed)
    }
}

/// The parameters and curves that any expression below `node` uses.
pub fn used_by(node: &Node, definitions: &Definitions, scope: &Scope) -> Value {
    let texts = node.leaves().into_iter().filter_map(|(_, leaf)| leaf.as_str());
    let names = texts.flat_map(|text| scope.uses(&Quantity::from(text)));
    names
        .map(|name| (name.clone(), json!([definitions.parameters.get(&name), definitions.curves.get(&name)])))
        .collect()
}

/// A fidelity's `scale` and `offset`, if it has either.
pub struct Placement(Option<(f64, [f64; 3])>);

impl Placement {
    pub fn of(table: &FidelityTable) -> Result<Self> {
        let scale = table.scale.unwrap_or(1.0);
        let given = table.offset.as_deref().unwrap_or_default();
        if !(1e-30..=1e30).contains(&scale) {
            return Err(Error::input("the scale is not a usable positive number")
                .at("scale")
                .help("0.001 turns millimetres into metres"));
        }
        if given.len() > 3 {
            return Err(Error::input("an offset has at most three coordinates")
                .at("offset")
                .help("write [x, y] or [x, y, z]"));
        }
        let offset = std::array::from_fn(|axis| given.get(axis).copied().unwrap_or(0.0));
        Ok(Self((table.scale.is_some() || table.offset.is_some()).then_some((scale, offset))))
    }

    pub fn apply(&self, grid: &mut Grid) {
        if let Some((scale, offset)) = self.0 {
            grid.transform(scale, offset);
        }
    }
}

fn diagonal(mesh: &Mesh) -> f64 {
    let [lowest, highest] = mesh.bounds();
    (0..3).map(|axis| (highest[axis] - lowest[axis]).powi(2)).sum::<f64>().sqrt()
}

/// Both bounding boxes, and the `scale` and `offset` that would lay the fine one on the coarse one, if any would.
pub fn alignment_help(low: &Mesh, high: &Mesh) -> String {
    /// Boxes agree if their sides do to this share of the diagonal.
    const AGREEMENT: f64 = 0.02;
    let axes = if [low, high].iter().all(|mesh| mesh.bounds().iter().all(|corner| corner[2] == 0.0)) { 2 } else { 3 };
    let rounded = |value: f64| format!("{value:.5e}").parse::<f64>().unwrap_or(value) + 0.0;
    let show = |point: [f64; 3]| format!("{:?}", point[..axes].iter().map(|value| rounded(*value)).collect::<Vec<_>>());
    let ([low_start, low_end], [high_start, high_end]) = (low.bounds(), high.bounds());
    let ratio = diagonal(low) / diagonal(high);
    let power = 10f64.powf(ratio.log10().round());
    let scale = rounded(if (ratio / power - 1.0).abs() < 0.2 { power } else { ratio });
    let shift = |axis: usize| (low_start[axis] + low_end[axis] - scale * (high_start[axis] + high_end[axis])) / 2.0;
    let offset = std::array::from_fn(|axis| if shift(axis).abs() < 1e-3 * diagonal(low) { 0.0 } else { shift(axis) });
    let [low_box, high_box] =
        [[low_start, low_end], [high_start, high_end]].map(|[start, end]| format!("{} to {}", show(start), show(end)));
    let boxes = format!("the coarse mesh spans {low_box}, and the fine mesh {high_box}");
    let agree = |scale: f64, offset: [f64; 3]| {
        let is_near = |low: [f64; 3], high: [f64; 3], size: f64| {
            (0..3).all(|axis| (scale * high[axis] + offset[axis] - low[axis]).abs() <= size)
        };
        [(low_start, high_start), (low_end, high_end)]
            .into_iter()
            .all(|(ours, theirs)| is_near(ours, theirs, AGREEMENT * diagonal(low)))
    };
    let is_other_unit = scale == power && scale != 1.0;
    if agree(1.0, [0.0; 3]) || !(agree(scale, offset) || is_other_unit) {
        return boxes;
    }
    format!(
        "{boxes}\nif they differ in units or origin, a further scale = {scale:?} and offset = {} under [high] would align them",
        show(offset)
    )
}

/// Refuses meshes that cannot be of one body, by their bounding boxes alone.
pub fn check_overlap(low: &Mesh, high: &Mesh) -> Result<()> {
    /// Millimetres against centimetres is the closest pair of units that users mix.
    const LARGEST_RATIO: f64 = 9.0;
    if low.dimension != high.dimension {
        let message = format!("the coarse mesh has dimension {}, and the fine mesh {}", low.dimension, high.dimension);
        return Err(Error::input(message).help("both must be of lines, of surfaces or of volumes"));
    }
    let ([low_start, low_end], [high_start, high_end]) = (low.bounds(), high.bounds());
    let slack = 1e-4 * diagonal(low);
    let apart = |axis: usize| {
        let shared = low_end[axis].min(high_end[axis]) - low_start[axis].max(high_start[axis]);
        let is_flat = (low_end[axis] - low_start[axis]).min(high_end[axis] - high_start[axis]) <= slack;
        if is_flat { shared < -slack } else { shared <= 0.0 }
    };
    let ratio = diagonal(high) / diagonal(low);
    let fault = if ratio.max(1.0 / ratio) > LARGEST_RATIO {
        format!("the meshes differ in size by a factor of {:.0}, as if their units differed", ratio.max(1.0 / ratio))
    } else if (0..3).any(apart) {
        "the meshes do not overlap".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::input(fault).help(alignment_help(low, high)))
}
