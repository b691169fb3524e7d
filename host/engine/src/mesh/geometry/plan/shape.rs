//! From one table under `shapes` to its bodies.

use std::array::from_fn;

use fidelift_plugin::{Error, Result, list};

use super::{Body, Bounds, MOST_SIDES, Numbers, Plan, Point, Shape, enclose, faces, find_side};
use crate::mesh::geometry::options::{self, Side};
use crate::mesh::geometry::planar::Outline;

/// A rectangle's sides in the order of the corners that they start at.
const RECTANGLE: [&str; 4] = ["bottom", "right", "top", "left"];

/// Where the copies of a shape go.
struct Copies {
    count: usize,
    about: Point,
    /// Degrees, of the first copy and from each to the next.
    angles: [f64; 2],
    shift: Point,
}

impl Copies {
    fn new(shape: &options::Shape, numbers: Numbers, dimension: usize) -> Result<Self> {
        let count = numbers.optional("repeat", &shape.repeat)?.unwrap_or(1.0);
        if (count - count.round()).abs() > 1e-9 || !(1.0..=MOST_SIDES as f64).contains(&count.round()) {
            let help = format!("give a whole number from 1 to {MOST_SIDES}");
            return Err(Error::input(format!("there cannot be {count} copies")).at("repeat").help(help));
        }
        if dimension != 2 && shape.repeat.is_some() && shape.shift.is_none() {
            return Err(Error::input("only flat shapes repeat by rotation").at("repeat").help("add a shift"));
        }
        let point = |key, at: Option<&[_]>| at.map_or(Ok([0.0; 3]), |at| numbers.point(key, at, dimension));
        let turn = if shape.shift.is_some() { 0.0 } else { 360.0 / count.round() };
        Ok(Self {
            count: count.round() as usize,
            about: point("about", shape.about.as_ref().map(|about| &about[..]))?,
            angles: [
                numbers.optional("rotate", &shape.rotate)?.unwrap_or(0.0),
                numbers.optional("angle", &shape.angle)?.unwrap_or(turn),
            ],
            shift: point("shift", shape.shift.as_deref())?,
        })
    }

    fn place(&self, copy: usize, mut point: Point) -> Point {
        let degrees = self.angles[0] + copy as f64 * self.angles[1];
        if degrees != 0.0 {
            // Quarter turns are exact.
            let exact = |value: f64| if degrees % 90.0 == 0.0 { value.round() } else { value };
            let (sin, cos) = (exact(degrees.to_radians().sin()), exact(degrees.to_radians().cos()));
            let (x, y) = (point[0] - self.about[0], point[1] - self.about[1]);
            point = [self.about[0] + cos * x - sin * y, self.about[1] + sin * x + cos * y, 0.0];
        }
        from_fn(|axis| point[axis] + copy as f64 * self.shift[axis])
    }
}

enum Form {
    Block(Bounds),
    Disk(Point, f64),
    Corners(Vec<Point>),
}

impl Form {
    fn new(shape: &options::Shape, numbers: Numbers) -> Result<Self> {
        Ok(if let Some(corners) = &shape.rectangle {
            let [low, high] = enclose(numbers.points("rectangle", corners, 2)?);
            Self::Corners(vec![low, [high[0], low[1], 0.0], high, [low[0], high[1], 0.0]])
        } else if let Some(disk) = &shape.disk {
            let centre = disk.centre.as_ref().map_or(Ok([0.0; 3]), |centre| numbers.point("centre", centre, 2));
            let form = centre.and_then(|centre| Ok(Self::Disk(centre, numbers.any("radius", &disk.radius)?)));
            form.map_err(|error| error.at("disk"))?
        } else if let Some([from, to]) = &shape.interval {
            let end = |key, end| numbers.any(key, end).map_err(|error| error.at("interval"));
            Self::Block(enclose([end("0", from)?, end("1", to)?].map(|x| [x, 0.0, 0.0])))
        } else if let Some(corners) = &shape.cuboid {
            Self::Block(enclose(numbers.points("box", corners, 3)?))
        } else if let Some(corners) = &shape.polygon {
            Self::Corners(numbers.points("polygon", corners, 2)?)
        } else {
            Self::Corners(numbers.points("chain", shape.chain.as_deref().unwrap_or_default(), 2)?)
        })
    }

    fn sides(&self, dimension: usize) -> usize {
        if let Self::Corners(corners) = self { corners.len() } else { 2 * dimension }
    }
}

/// Checks that a shape is of one kind and has only keys that suit it, and gives its dimension.
fn dimension(name: &str, shape: &options::Shape) -> Result<usize> {
    let kinds = [
        ("rectangle", shape.rectangle.is_some(), 2),
        ("disk", shape.disk.is_some(), 2),
        ("polygon", shape.polygon.is_some(), 2),
        ("chain", shape.chain.is_some(), 2),
        ("interval", shape.interval.is_some(), 1),
        ("box", shape.cuboid.is_some(), 3),
    ];
    let given: Vec<_> = kinds.iter().filter(|kind| kind.1).collect();
    let [&(kind, _, dimension)] = given[..] else {
        let found = if given.is_empty() { "no outline".to_owned() } else { list(given.iter().map(|kind| kind.0)) };
        let error = Error::input(format!("the shape \"{name}\" has {found}")).blame_name();
        return Err(error.help(format!("give it one of {}", list(kinds.map(|kind| kind.0)))));
    };
    let flat = dimension == 2;
    let cornered = dimension == 2 && kind != "disk";
    let unsuited = [
        ("round", shape.round.is_some() && !cornered, kind),
        ("corners", shape.corners.is_some() && !cornered, kind),
        ("sides", !shape.sides.0.is_empty() && kind == "disk", kind),
        ("rotate", shape.rotate.is_some() && !flat, kind),
        ("angle", shape.angle.is_some() && !flat, kind),
        ("about", shape.about.is_some() && !flat, kind),
        ("region", shape.region.is_some() && shape.hole, "hole"),
        ("angle", shape.angle.is_some() && shape.repeat.is_none(), "shape without repeat"),
        ("shift", shape.shift.is_some() && shape.repeat.is_none(), "shape without repeat"),
    ];
    match unsuited.iter().find(|key| key.1) {
        Some((key, _, what)) => {
            Err(Error::input(format!("no {what} takes {key}")).at(key).blame_name().help("remove it"))
        }
        None => Ok(dimension),
    }
}

fn numbered(what: &str, number: usize, count: usize) -> Result<usize> {
    let help = format!("the {what}s are numbered from 0 to {}", count.saturating_sub(1));
    if number < count { Ok(number) } else { Err(Error::input(format!("there is no {what} {number}")).help(help)) }
}

fn sides(shape: &options::Shape, count: usize, dimension: usize) -> Result<Vec<(String, Vec<usize>)>> {
    let number = |side: &Side| match side {
        Side::Word(word) if shape.rectangle.is_some() => find_side(word, &RECTANGLE),
        Side::Word(word) if dimension != 2 => find_side(word, faces(dimension)),
        Side::Word(_) => {
            Err(Error::input("a polygon's sides have numbers").help("side 0 runs from corner 0 to corner 1"))
        }
        Side::Number(number) => numbered("side", *number, count),
    };
    let named = shape.sides.0.iter().map(|(name, sides)| {
        let sides = sides.all().iter().map(number).collect::<Result<_>>();
        Ok((name.clone(), sides.map_err(|error| error.under(&["sides", name]))?))
    });
    named.collect()
}

/// The radius at each corner.
fn radii(shape: &options::Shape, count: usize, numbers: Numbers) -> Result<Vec<f64>> {
    let radius = numbers.radius("round", &shape.round)?;
    let Some(chosen) = &shape.corners else { return Ok(vec![radius; count]) };
    let mut radii = vec![0.0; count];
    for &corner in chosen {
        radii[numbered("corner", corner, count).map_err(|error| error.at("corners"))?] = radius;
    }
    Ok(radii)
}

impl Plan {
    pub(super) fn add_shape(&mut self, name: &str, shape: &options::Shape, numbers: Numbers) -> Result<()> {
        let dimension = dimension(name, shape)?;
        let fault = |fault: &str| Error::input(format!("the shape \"{name}\" {fault}")).blame_name();
        if ![0, dimension].contains(&std::mem::replace(&mut self.dimension, dimension)) {
            return Err(fault("has another dimension than those before it").help("use intervals, flat shapes or boxes"));
        }
        let (form, copies) = (Form::new(shape, numbers)?, Copies::new(shape, numbers, dimension)?);
        let count = form.sides(dimension);
        let before: usize = self.bodies.iter().map(|body| body.outline.sides().max(2)).sum();
        if before + count * copies.count > MOST_SIDES {
            return Err(fault(&format!("brings the geometry past {MOST_SIDES} sides")).help("read a mesh file instead"));
        }
        let radii = radii(shape, count, numbers)?;
        let empty = || fault("is empty").help("give it some extent, or set omit = true");
        let joined = if shape.chain.is_some() { copies.count } else { 1 };
        for copy in 0..copies.count / joined {
            let (outline, bounds) = match &form {
                Form::Block([low, high]) if (0..dimension).any(|axis| low[axis] == high[axis]) => return Err(empty()),
                Form::Block(bounds) => (Outline::default(), bounds.map(|corner| copies.place(copy, corner))),
                Form::Disk(_, radius) if *radius <= 0.0 => return Err(empty()),
                Form::Disk(centre, radius) => Outline::disk(copies.place(copy, *centre), *radius).bounded(),
                Form::Corners(corners) => {
                    let corner = |index: usize| copies.place(copy + index / count, corners[index % count]);
                    let corners: Vec<Point> = (0..joined * count).map(corner).collect();
                    let outline = Outline::polygon(&corners, &radii);
                    outline
                        .map_err(|error| error.context(format!("the shape \"{name}\"")))?
                        .ok_or_else(empty)?
                        .bounded()
                }
            };
            let region = if shape.hole { None } else { Some(self.region(name, shape, copy)?) };
            self.bodies.push(Body { shape: self.shapes.len(), region, bounds, outline });
        }
        let size = |key, size: &Option<_>| size.as_ref().map(|size| numbers.positive(key, size)).transpose();
        self.shapes.push(Shape {
            name: name.to_owned(),
            size: size("size", &shape.size)?,
            outline_size: size("outline_size", &shape.outline_size)?,
            boundary: shape.boundary.clone(),
            sides: sides(shape, count, dimension)?,
        });
        Ok(())
    }

    fn region(&mut self, name: &str, shape: &options::Shape, copy: usize) -> Result<usize> {
        let name = match shape.region.as_ref().map(|names| names.all()) {
            None => name,
            Some([]) => return Err(Error::input("the list of regions is empty").at("region").help("name a region")),
            Some(names) => &names[copy % names.len()],
        };
        Ok(self.regions.iter().position(|known| known == name).unwrap_or_else(|| {
            self.regions.push(name.to_owned());
            self.regions.len() - 1
        }))
    }
}
