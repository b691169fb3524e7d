//! A geometry with its numbers evaluated and checked, and its copies made.

mod shape;

use std::array::from_fn;

use fidelift_fem::Scope;
use fidelift_numerics::point::longest_side;
use fidelift_numerics::vector::largest_magnitude;
use fidelift_plugin::{Error, Quantity, Result, list};

use super::options::{self, Geometry};
use super::planar::Outline;
use super::{RESOLUTION, TOLERANCE};

pub type Point = [f64; 3];
/// The lowest and the highest corner.
pub type Bounds = [Point; 2];

/// The most sides of all shapes and their copies together.
const MOST_SIDES: usize = 20_000;

pub struct Plan {
    pub dimension: usize,
    pub size: f64,
    pub grading: f64,
    pub shapes: Vec<Shape>,
    /// The shapes' copies, each covering those before it.
    pub bodies: Vec<Body>,
    pub regions: Vec<String>,
    pub spots: Vec<Spot>,
    pub selections: Vec<Selection>,
    pub outside: String,
    /// Of all that is no hole.
    pub bounds: Bounds,
}

/// What the copies of a shape share.
pub struct Shape {
    pub name: String,
    pub size: Option<f64>,
    pub outline_size: Option<f64>,
    pub boundary: Option<String>,
    /// Boundary names with their sides' numbers.
    pub sides: Vec<(String, Vec<usize>)>,
}

pub struct Body {
    pub shape: usize,
    /// `None` for a hole.
    pub region: Option<usize>,
    pub bounds: Bounds,
    /// Empty in one and three dimensions, where a body is its bounds.
    pub outline: Outline,
}

pub struct Spot {
    pub name: String,
    pub centre: Point,
    pub radius: f64,
    pub size: f64,
}

pub struct Selection {
    pub name: String,
    /// Indices into [`faces`]; any will do if there are none.
    pub faces: Vec<usize>,
    pub within: Option<Bounds>,
}

/// The names of a box's faces: face `2 · axis` is at the low end of an axis, and the next at its high end.
pub fn faces(dimension: usize) -> &'static [&'static str] {
    match dimension {
        1 => &["left", "right"],
        2 => &["left", "right", "bottom", "top"],
        _ => &["left", "right", "front", "back", "bottom", "top"],
    }
}

fn find_side(word: &str, known: &[&str]) -> Result<usize> {
    known.iter().position(|side| *side == word).ok_or_else(|| {
        let error = Error::input(format!("there is no side \"{word}\"")).suggest(word, known);
        error.help(format!("the sides are {}", list(known)))
    })
}

pub fn enclose(points: impl IntoIterator<Item = Point>) -> Bounds {
    fidelift_plugin::Mesh::new(1, points.into_iter().collect(), Vec::new()).bounds()
}

/// Evaluates the quantities at the keys of a table.
#[derive(Clone, Copy)]
struct Numbers<'a>(&'a Scope);

impl Numbers<'_> {
    fn any(self, key: &str, quantity: &Quantity) -> Result<f64> {
        self.0.constant(quantity).map_err(|error| error.at(key))
    }

    fn optional(self, key: &str, quantity: &Option<Quantity>) -> Result<Option<f64>> {
        quantity.as_ref().map(|quantity| self.any(key, quantity)).transpose()
    }

    fn positive(self, key: &str, quantity: &Quantity) -> Result<f64> {
        match self.any(key, quantity)? {
            value if value > 0.0 => Ok(value),
            value => Err(Error::input(format!("the {key} is {value}")).at(key).help("give a length above 0")),
        }
    }

    /// Zero if it is absent.
    fn radius(self, key: &str, quantity: &Option<Quantity>) -> Result<f64> {
        match self.optional(key, quantity)?.unwrap_or(0.0) {
            value if value >= 0.0 => Ok(value),
            value => Err(Error::input(format!("the radius is {value}")).at(key).help("give 0 or more")),
        }
    }

    fn point(self, key: &str, coordinates: &[Quantity], dimension: usize) -> Result<Point> {
        if coordinates.len() != dimension {
            let message = format!("the point has {} coordinates, and the geometry {dimension}", coordinates.len());
            return Err(Error::input(message)
                .at(key)
                .help(format!("give [{}]", ["x", "y", "z"][..dimension].join(", "))));
        }
        let mut point = [0.0; 3];
        for (axis, quantity) in coordinates.iter().enumerate() {
            point[axis] = self.any(&axis.to_string(), quantity).map_err(|error| error.at(key))?;
        }
        Ok(point)
    }

    fn points(self, key: &str, points: &[impl AsRef<[Quantity]>], dimension: usize) -> Result<Vec<Point>> {
        let point = |index: usize| self.point(&index.to_string(), points[index].as_ref(), dimension);
        (0..points.len()).map(point).collect::<Result<_>>().map_err(|error| error.at(key))
    }
}

impl Plan {
    pub fn new(geometry: &Geometry, scope: &Scope) -> Result<Self> {
        let numbers = Numbers(scope);
        let mut plan = Self {
            dimension: 0,
            size: numbers.positive("size", &geometry.size)?,
            grading: numbers.any("grading", &geometry.grading)?,
            shapes: Vec::new(),
            bodies: Vec::new(),
            regions: Vec::new(),
            spots: Vec::new(),
            selections: Vec::new(),
            outside: geometry.outside.clone(),
            bounds: [[0.0; 3]; 2],
        };
        if !(0.05..=1.0).contains(&plan.grading) {
            return Err(Error::input(format!("the grading is {}", plan.grading)).at("grading").help("give 0.05 to 1"));
        }
        for (name, shape) in geometry.shapes.0.iter().filter(|(_, shape)| !shape.omit) {
            plan.add_shape(name, shape, numbers).map_err(|error| error.under(&["shapes", name]))?;
        }
        if plan.regions.is_empty() {
            let help = "add a shape that is no hole, such as shapes.plate.rectangle = [[0, 0], [1, 1]]";
            return Err(Error::input("the geometry is empty").at("shapes").blame_name().help(help));
        }
        plan.bounds = enclose(plan.bodies.iter().filter(|body| body.region.is_some()).flat_map(|body| body.bounds));
        for (name, spot) in &geometry.refine.0 {
            plan.add_spot(name, spot, numbers).map_err(|error| error.under(&["refine", name]))?;
        }
        for (name, selection) in &geometry.boundaries.0 {
            plan.add_selection(name, selection, numbers).map_err(|error| error.under(&["boundaries", name]))?;
        }
        plan.check_scales()?;
        Ok(plan)
    }

    fn add_spot(&mut self, name: &str, spot: &options::Spot, numbers: Numbers) -> Result<()> {
        self.spots.push(Spot {
            name: name.to_owned(),
            centre: numbers.point("at", &spot.at, self.dimension)?,
            radius: numbers.radius("radius", &spot.radius)?,
            size: numbers.positive("size", &spot.size)?,
        });
        Ok(())
    }

    fn add_selection(&mut self, name: &str, selection: &options::Selection, numbers: Numbers) -> Result<()> {
        let words = selection.sides.iter().flat_map(|sides| sides.all());
        let faces = words.map(|word| find_side(word, faces(self.dimension)).map_err(|error| error.at("sides")));
        let faces = faces.collect::<Result<Vec<_>>>()?;
        let corners = selection.within.as_ref().map(|corners| numbers.points("within", corners, self.dimension));
        // A box may reach far out, to stand for a half-space.
        let reach = self.extent();
        let [low, high] = self.bounds;
        let near = |corner: Point| from_fn(|axis| corner[axis].clamp(low[axis] - reach, high[axis] + reach));
        let within = corners.transpose()?.map(|corners| enclose(corners.into_iter().map(near)));
        if faces.is_empty() && within.is_none() {
            return Err(Error::input("the boundary does not say where it lies")
                .blame_name()
                .help("add sides or within"));
        }
        self.selections.push(Selection { name: name.to_owned(), faces, within });
        Ok(())
    }

    fn check_scales(&self) -> Result<()> {
        let whole = self.extent();
        for body in &self.bodies {
            let farthest = largest_magnitude(body.bounds.as_flattened());
            let (fault, help) = if !(1e-15..=1e15).contains(&whole) {
                (format!("is part of a geometry {whole:.1e} wide"), "choose a unit that makes it 1e-15 to 1e15 wide")
            } else if longest_side(body.bounds) < RESOLUTION * whole {
                ("is too small beside the others".to_owned(), "keep it above 1e-7 of the whole, or omit it")
            } else if farthest > 1e6 * whole {
                ("lies too far from the origin for its size".to_owned(), "move the origin near the geometry")
            } else {
                continue;
            };
            return Err(self.fault(body.shape, &fault).help(help));
        }
        Ok(())
    }

    pub fn extent(&self) -> f64 {
        longest_side(self.bounds)
    }

    pub fn tolerance(&self) -> f64 {
        TOLERANCE * self.extent()
    }

    /// An error that names a shape and says what it does.
    pub fn fault(&self, shape: usize, fault: &str) -> Error {
        let name = &self.shapes[shape].name;
        Error::input(format!("the shape \"{name}\" {fault}")).under(&["shapes", name]).blame_name()
    }
}
