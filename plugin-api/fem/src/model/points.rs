//! Point sources.

use fidelift_plugin::{Error, Quantity, Result, list};

use super::{Binder, allowed, axes, slack};
use crate::Locator;
use crate::term::{Form, Term, short, short_point};

impl Binder<'_> {
    pub fn point_sources(&self) -> Result<Vec<Term>> {
        if self.equation.point_sources.is_empty() {
            return Ok(Vec::new());
        }
        let (locator, slack) = (Locator::new(self.mesh), slack(self.mesh));
        let mut terms = Vec::new();
        for (index, source) in self.equation.point_sources.iter().enumerate() {
            let key = |last: &str| vec!["point_sources".to_owned(), index.to_string(), last.to_owned()];
            let point = self.coordinates(&source.at).map_err(|error| error.under(&key("at")))?;
            let location = locator.nearest(point);
            if location.distance > slack {
                let [low, high] = self.mesh.bounds().map(short_point);
                return Err(Error::input(format!("the point source at {} is outside the mesh", short_point(point)))
                    .under(&key("at"))
                    .help(format!(
                        "{} is {} away; it spans {low} to {high}",
                        self.mesh.name,
                        short(location.distance)
                    )));
            }
            let value = self.scope.compile_with(&source.value, allowed(Form::Load));
            let value = value.map_err(|error| error.under(&key("value")))?;
            // A current is per section, so its ring counts by its length; any other source is the ring's total.
            let weight = if self.is_azimuthal() { std::f64::consts::TAU * point[0] } else { 1.0 };
            let cell = self.mesh.cell(location.cell);
            let term = Term::new(key("value"), Form::Load, vec![value], cell.to_vec(), cell.len());
            terms.push(Term { point: Some((location.weights, weight)), ..term });
        }
        Ok(terms)
    }

    /// Coordinates that are left out are those that the whole mesh shares.
    fn coordinates(&self, given: &[Quantity]) -> Result<[f64; 3]> {
        let needed = axes(self.mesh);
        if !(needed..=3).contains(&given.len()) {
            return Err(Error::input(format!("expected {needed} coordinates, found {}", given.len()))
                .help(format!("give {}", list(&["x", "y", "z"][..needed]))));
        }
        let mut point = self.mesh.points[0];
        for (axis, quantity) in given.iter().enumerate() {
            point[axis] = self.scope.constant(quantity).map_err(|error| error.at(axis))?;
        }
        Ok(point)
    }
}
