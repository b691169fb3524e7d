//! Straight lines and arcs.

use fidelift_plugin::Mesh;

use super::vector::Vector;
use crate::mesh::geometry::plan::Bounds;

/// A line, or with a centre the shorter arc between its ends.
#[derive(Clone, Copy, Debug)]
pub struct Curve {
    pub from: Vector,
    pub to: Vector,
    pub centre: Option<Vector>,
}

impl Curve {
    pub fn line(from: Vector, to: Vector) -> Self {
        Self { from, to, centre: None }
    }

    /// The angle that it turns through, anticlockwise.
    pub fn sweep(&self) -> f64 {
        self.centre.map_or(0.0, |centre| (self.from - centre).angle_to(self.to - centre))
    }

    pub fn radius(&self) -> f64 {
        self.centre.map_or(f64::INFINITY, |centre| centre.distance(self.from))
    }

    pub fn length(&self) -> f64 {
        if self.centre.is_some() { self.radius() * self.sweep().abs() } else { self.from.distance(self.to) }
    }

    /// The point at a fraction of its length.
    pub fn at(&self, fraction: f64) -> Vector {
        match self.centre {
            Some(centre) => centre + (self.from - centre).turned(fraction * self.sweep()),
            None => self.from + (self.to - self.from) * fraction,
        }
    }

    /// The fraction at which it is closest to `point`.
    pub fn fraction(&self, point: Vector) -> f64 {
        let along = self.to - self.from;
        let fraction = match self.centre {
            Some(centre) => 0.5 + (self.at(0.5) - centre).angle_to(point - centre) / self.sweep(),
            None => (point - self.from).dot(along) / along.dot(along),
        };
        fraction.clamp(0.0, 1.0)
    }

    pub fn distance(&self, point: Vector) -> f64 {
        let Some(centre) = self.centre else { return self.at(self.fraction(point)).distance(point) };
        let from = self.from - centre;
        let to = self.to - centre;
        let ray = point - centre;
        if from.cross(ray) * from.cross(to) >= 0.0 && ray.cross(to) * from.cross(to) >= 0.0 {
            (ray.length() - from.length()).abs()
        } else {
            point.distance(self.from).min(point.distance(self.to))
        }
    }

    pub fn bounds(&self, margin: f64) -> Bounds {
        let mut low = self.from;
        let mut high = self.from;
        let poles = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
            .into_iter()
            .filter_map(|[x, y]| Some(self.at(self.fraction(self.centre? + Vector { x, y } * self.radius()))));
        for Vector { x, y } in poles.chain([self.to]) {
            (low, high) = (Vector { x: low.x.min(x), y: low.y.min(y) }, Vector { x: high.x.max(x), y: high.y.max(y) });
        }
        [low.around(margin)[0], high.around(margin)[1]]
    }

    /// The angle that it covers as seen from `point`.
    pub fn winding(&self, point: Vector) -> f64 {
        let angle = (self.from - point).angle_to(self.to - point);
        match self.centre {
            // From inside its circle an arc is always seen to turn its own way.
            Some(centre) if centre.distance(point) < self.radius() && angle * self.sweep() < 0.0 => {
                angle + std::f64::consts::TAU.copysign(self.sweep())
            }
            _ => angle,
        }
    }

    /// The points at which two curves cross or touch. Those that run together meet at their ends alone.
    pub fn crossings(&self, other: &Self, tolerance: f64) -> Vec<Vector> {
        let chord = |middle: Vector, along: Vector, radius: f64, offset: f64| {
            if (radius - offset.abs()).abs() <= tolerance {
                return vec![middle];
            }
            let half = (radius * radius - offset * offset).sqrt();
            vec![middle - along * half, middle + along * half]
        };
        let mut points = match (self.centre, other.centre) {
            (None, None) => {
                let along = (other.to - other.from).unit();
                let [a, b] = [self.from, self.to].map(|end| along.cross(end - other.from));
                if a.abs().min(b.abs()) <= tolerance { Vec::new() } else { vec![self.at(a / (a - b))] }
            }
            (Some(_), None) => return other.crossings(self, tolerance),
            (None, Some(centre)) => {
                let along = (self.to - self.from).unit();
                let foot = self.from + along * along.dot(centre - self.from);
                chord(foot, along, other.radius(), foot.distance(centre))
            }
            (Some(a), Some(b)) if a.distance(b) <= tolerance => Vec::new(),
            (Some(a), Some(b)) => {
                let apart = a.distance(b);
                let towards = (b - a).unit();
                let offset = (apart * apart + self.radius().powi(2) - other.radius().powi(2)) / (2.0 * apart);
                chord(a + towards * offset, towards.left(), self.radius(), offset)
            }
        };
        // Curves that miss each other give NaN, which fails here.
        points.retain(|&point| {
            point.length().is_finite() && self.distance(point).max(other.distance(point)) <= 2.0 * tolerance
        });
        points
    }
}

/// A mesh with one line for each pair of points. A `Locator` on it is an index of lines, or of boxes by
/// their diagonals.
pub fn lines(pairs: impl Iterator<Item = Bounds>) -> Mesh {
    let points: Vec<_> = pairs.flatten().collect();
    let cells = (0..points.len() as u32).collect();
    Mesh::new(1, points, cells)
}
