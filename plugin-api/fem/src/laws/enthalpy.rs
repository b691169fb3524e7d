//! A capacity c that depends on the field, stepped as the change of the enthalpy H = ∫ c du.
//!
//! The term c ∂u/∂t is ∂H/∂t. A difference of H counts all the heat between two states, however narrow a peak of c
//! lies between them, so a step of any length conserves energy. This is the enthalpy method for phase changes.

use fidelift_plugin::Result;

use super::antiderivative::Antiderivative;
use crate::assembly::{Site, Space};
use crate::expression::Variables;
use crate::linear::Matrix;
use crate::term::Term;

/// The term ∂H/∂t on one set of cells.
pub(crate) struct Enthalpy {
    term: Term,
    capacity: Antiderivative,
    /// The time of the stage under way.
    time: f64,
    /// The latest state before that stage.
    last: Vec<f64>,
    /// The enthalpy that the stage starts from, at each quadrature point.
    stored: Vec<f64>,
}

impl Enthalpy {
    /// Whether a term of a first-order equation is stepped in this way.
    pub fn suits(term: &Term) -> bool {
        term.order == 1 && term.variables().any(Variables::FIELD) && !term.elements.is_empty()
    }

    pub fn new(term: Term, initial: &[f64]) -> Self {
        let capacity = Antiderivative::new(&term, 0, initial);
        Self { term, capacity, time: 0.0, last: Vec::new(), stored: Vec::new() }
    }

    /// H(u) − H(`from`), for `[x, y, z, t, u, b]`.
    pub fn gain(&mut self, variables: [f64; 6], from: f64) -> Result<f64> {
        let [x, y, z, time, ..] = variables;
        let before = self.capacity.at(&self.term, [x, y, z, time, from, 0.0], || from)?;
        let after = self.capacity.at(&self.term, variables, || from)?;
        Ok(after.first - before.first)
    }

    /// Starts a stage whose enthalpy is measured against Σ weight H(state) over the `past` states.
    ///
    /// Adds ∫ (|H| + c |u|) φᵢ to `sizes`. The rounding errors of the term are in proportion to that.
    pub fn begin(&mut self, space: &Space, time: f64, past: &[(f64, &[f64])], sizes: &mut [f64]) -> Result<()> {
        self.time = time;
        self.last = past[0].1.to_vec();
        self.stored.clear();
        let Self { term, capacity, last, stored, .. } = self;
        space.integrate_density(term, Some(sizes), None, |site| {
            let mut total = 0.0;
            let mut size = 0.0;
            for (weight, state) in past {
                let u = site.value(state);
                let integrals = capacity.at(term, variables(site, time, u), || site.value(last))?;
                total += weight * integrals.first;
                size += integrals.first.abs() + (integrals.value * u).abs();
            }
            stored.push(total);
            Ok([size, 0.0])
        })
    }

    /// Adds `weight` ∫ (H(x) − stored) φᵢ to the vector, and its Jacobian to the matrix.
    ///
    /// With a `smoothing` above 0, H(u) is replaced by its mean from u − smoothing to u + smoothing.
    pub fn add(
        &mut self,
        space: &Space,
        x: &[f64],
        weight: f64,
        smoothing: f64,
        vector: Option<&mut [f64]>,
        matrix: Option<&mut Matrix>,
    ) -> Result<()> {
        let Self { term, capacity, time, last, stored } = self;
        space.integrate_density(term, vector, matrix, |site| {
            let u = site.value(x);
            let mut at = |u: f64| capacity.at(term, variables(site, *time, u), || site.value(last));
            let [enthalpy, slope] = if smoothing > 0.0
                && let Ok(below) = at(u - smoothing)
                && let Ok(above) = at(u + smoothing)
            {
                [above.second - below.second, above.first - below.first].map(|change| change / (2.0 * smoothing))
            } else {
                at(u).map(|exact| [exact.first, exact.value])?
            };
            Ok([weight * (enthalpy - stored[site.index]), weight * slope.max(0.0)])
        })
    }
}

#[inline]
fn variables(site: &Site, time: f64, u: f64) -> [f64; 6] {
    let [x, y, z] = site.position;
    [x, y, z, time, u, 0.0]
}
