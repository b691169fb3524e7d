//! Points and directions in the plane.

use std::ops::{Add, Mul, Sub};

use crate::mesh::geometry::plan::{Bounds, Point};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vector {
    pub x: f64,
    pub y: f64,
}

impl Vector {
    pub fn of([x, y, _]: Point) -> Self {
        Self { x, y }
    }

    pub fn point(self) -> Point {
        [self.x, self.y, 0.0]
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    pub fn unit(self) -> Self {
        self * (1.0 / self.length())
    }

    /// Turned a quarter anticlockwise.
    pub fn left(self) -> Self {
        Self { x: -self.y, y: self.x }
    }

    pub fn turned(self, angle: f64) -> Self {
        self * angle.cos() + self.left() * angle.sin()
    }

    /// The anticlockwise angle to `other`, from -π to π.
    pub fn angle_to(self, other: Self) -> f64 {
        self.cross(other).atan2(self.dot(other))
    }

    /// The square that reaches `reach` from it.
    pub fn around(self, reach: f64) -> Bounds {
        [[self.x - reach, self.y - reach, 0.0], [self.x + reach, self.y + reach, 0.0]]
    }

    /// The distance to a box, which is zero inside.
    pub fn gap(self, [low, high]: &Bounds) -> f64 {
        self.distance(Self { x: self.x.max(low[0]).min(high[0]), y: self.y.max(low[1]).min(high[1]) })
    }
}

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y }
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y }
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { x: self.x * factor, y: self.y * factor }
    }
}
