//! The closed curve around a flat shape.

use std::f64::consts::PI;

use fidelift_plugin::{Error, Result};

use super::curve::Curve;
use super::vector::Vector;
use crate::mesh::geometry::plan::{Bounds, Point, enclose};
use crate::mesh::geometry::{RESOLUTION, TOLERANCE};

/// Curves that run anticlockwise, each with the sides that it belongs to.
#[derive(Default)]
pub struct Outline(pub(super) Vec<(Curve, [usize; 2])>);

/// A polygon's corner, and the arc that replaces it.
struct Corner {
    number: usize,
    /// How far along both sides the arc begins.
    setback: f64,
    arc: Curve,
}

impl Corner {
    fn new(number: usize, [before, at, after]: [Vector; 3], radius: f64, least: f64) -> Self {
        let (inward, outward) = ((at - before).unit(), (after - at).unit());
        let turn = inward.angle_to(outward);
        if radius * turn.abs() < least {
            return Self { number, setback: 0.0, arc: Curve::line(at, at) };
        }
        let setback = radius * (turn.abs() / 2.0).tan();
        let (from, to) = (at - inward * setback, at + outward * setback);
        Self { number, setback, arc: Curve { from, to, centre: Some(from + inward.left() * radius.copysign(turn)) } }
    }
}

impl Outline {
    pub fn disk(centre: Point, radius: f64) -> Self {
        let centre = Vector::of(centre);
        let pole = |quarter: usize| centre + (0..quarter).fold(Vector { x: radius, y: 0.0 }, |ray, _| ray.left());
        Self((0..4).map(|k| (Curve { from: pole(k), to: pole(k + 1), centre: Some(centre) }, [0; 2])).collect())
    }

    /// `None` if the corners lie on one line. `radii` and the sides' numbers repeat along a chain.
    pub fn polygon(points: &[Point], radii: &[f64]) -> Result<Option<Self>> {
        let [low, high] = enclose(points.iter().copied()).map(Vector::of);
        let extent = low.distance(high);
        let at = |index: usize| Vector::of(points[index % points.len()]);
        // A corner may be given twice, as when the first closes the list.
        let kept: Vec<usize> = (0..points.len()).filter(|&k| at(k).distance(at(k + 1)) > TOLERANCE * extent).collect();
        let is_off_line =
            |&k: &usize| (at(kept[1]) - at(kept[0])).unit().cross(at(k) - at(kept[0])).abs() > TOLERANCE * extent;
        if kept.len() < 3 || !kept.iter().any(is_off_line) {
            return Ok(None);
        }
        let corner = |k: usize| {
            let [before, own, after] = [k + kept.len() - 1, k, k + 1].map(|k| kept[k % kept.len()]);
            let number = own % radii.len();
            Corner::new(number, [before, own, after].map(at), radii[number], RESOLUTION * extent)
        };
        let mut curves = Vec::new();
        for (k, &first) in kept.iter().enumerate() {
            let (start, end) = (corner(k), corner(k + 1));
            let side = start.number;
            let length = at(first).distance(at(first + 1));
            let straight = length - start.setback - end.setback;
            if straight < -TOLERANCE * extent {
                let most = radii[side].max(radii[end.number]) * length / (start.setback + end.setback);
                let help = format!("that side has room for a radius of {}; or choose the corners", most as f32);
                return Err(Error::input(format!("side {side} is too short for the rounding")).at("round").help(help));
            }
            if straight > TOLERANCE * extent {
                curves.push((Curve::line(start.arc.to, end.arc.from), [side; 2]));
            }
            curves.extend(end.arc.centre.map(|_| (end.arc, [side, end.number])));
        }
        let mut outline = Self(curves);
        if outline.area() < 0.0 {
            outline.0.reverse();
            outline.0.iter_mut().for_each(|(curve, _)| std::mem::swap(&mut curve.from, &mut curve.to));
        }
        Ok(Some(outline))
    }

    pub fn bounded(self) -> (Self, Bounds) {
        let bounds = enclose(self.curves().flat_map(|curve| curve.bounds(0.0)));
        (self, bounds)
    }

    pub fn sides(&self) -> usize {
        self.0.len()
    }

    pub(super) fn curves(&self) -> impl Iterator<Item = &Curve> {
        self.0.iter().map(|(curve, _)| curve)
    }

    pub(super) fn area(&self) -> f64 {
        let origin = self.0[0].0.from;
        let bulge = |arc: &Curve| arc.centre.map_or(0.0, |_| arc.radius().powi(2) * (arc.sweep() - arc.sweep().sin()));
        self.curves().map(|curve| (curve.from - origin).cross(curve.to - origin) + bulge(curve)).sum::<f64>() / 2.0
    }

    pub(super) fn contains(&self, point: Vector) -> bool {
        self.curves().map(|curve| curve.winding(point)).sum::<f64>() > PI
    }

    pub(super) fn distance(&self, point: Vector) -> f64 {
        self.curves().map(|curve| curve.distance(point)).fold(f64::INFINITY, f64::min)
    }
}
