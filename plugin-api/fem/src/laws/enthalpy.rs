//! A capacity c that depends on the field, stepped as the change of the enthalpy H = ∫ c du.
//!
//! The term c ∂u/∂t is ∂H/∂t. A difference of H counts all the heat between two states, however narrow a peak of c
//! lies between them, so a step of any length conserves energy. This is the enthalpy method for phase changes.

use fidelift_plugin::Result;

use super::antiderivative::Antiderivative;
use crate::assembly::{Site, Space};
use crate::expression::Variables;
use crate::linear::{Matrix, Threads, add_scaled};
use crate::sweep::{MOST_POINTS, Patches, Shares, Visit, interpolate};
use crate::term::Term;

/// The term ∂H/∂t on one set of cells.
pub(crate) struct Enthalpy {
    term: Term,
    capacity: Antiderivative,
    /// The time of the stage under way.
    time: f64,
    /// The states before that stage with their weights, the latest first.
    past: Vec<(f64, Vec<f64>)>,
    /// The enthalpy that the stage starts from, at each quadrature point; empty until it is needed.
    stored: Vec<f64>,
    /// The fast way to the vector, and whether its blocks keep that enthalpy for this stage.
    patches: Option<Patches>,
    is_swept: bool,
}

impl Enthalpy {
    /// Whether a term of a first-order equation is stepped in this way.
    pub fn suits(term: &Term) -> bool {
        term.order == 1 && term.variables().any(Variables::FIELD) && !term.elements.is_empty()
    }

    pub fn new(term: Term, initial: &[f64]) -> Self {
        let capacity = Antiderivative::new(&term, 0, initial);
        Self { term, capacity, time: 0.0, past: Vec::new(), stored: Vec::new(), patches: None, is_swept: false }
    }

    /// Takes the fast way where it can, which is for a law of `u` alone.
    pub fn sweep_over(&mut self, space: &Space) {
        let rule = self.term.rule(space.axisymmetric);
        self.patches = self.capacity.is_uniform().then(|| Patches::new(space, &self.term, rule));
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
    pub fn begin(
        &mut self,
        space: &Space,
        threads: &Threads,
        time: f64,
        past: &[(f64, &[f64])],
        sizes: &mut [f64],
    ) -> Result<()> {
        self.time = time;
        self.past = past.iter().map(|&(weight, state)| (weight, state.to_vec())).collect();
        self.stored.clear();
        self.is_swept = self.sweep_past(threads, sizes).is_some();
        if self.is_swept { Ok(()) } else { self.store(space, Some(sizes)) }
    }

    fn sweep_past(&mut self, threads: &Threads, sizes: &mut [f64]) -> Option<()> {
        let patches = self.patches.as_mut()?;
        let past = &self.past;
        let (latest, earlier) = past.split_first()?;
        for (_, state) in earlier {
            self.capacity.table_over(&self.term, patches.extremes(state))?;
        }
        let table = self.capacity.table_over(&self.term, patches.extremes(&latest.1))?;
        let is_done = patches.sweep(threads, Some(sizes), None, || {
            let (mut u, mut found) = ([0.0; MOST_POINTS], [0.0; MOST_POINTS]);
            move |visit: &mut Visit, shares: &mut Shares| {
                let count = visit.points();
                visit.block.kept.clear();
                visit.block.kept.resize(count, 0.0);
                for (weight, state) in past {
                    interpolate(visit.rule, visit.block.len, &visit.gather(|node| state[node]), &mut u);
                    table.map(&u[..count], &mut found, |_, at| at.first);
                    add_scaled(&mut visit.block.kept, *weight, &found);
                    table.map(&u[..count], &mut found, |u, at| at.first.abs() + (at.value * u).abs());
                    visit.add_load(&found, 1.0, &mut shares.values);
                }
                true
            }
        });
        is_done.then_some(())
    }

    fn store(&mut self, space: &Space, sizes: Option<&mut [f64]>) -> Result<()> {
        let Self { term, capacity, time, past, stored, .. } = self;
        let (time, last) = (*time, &past[0].1);
        space.integrate_density(term, sizes, None, |site| {
            let mut total = 0.0;
            let mut size = 0.0;
            for (weight, state) in past.iter() {
                let u = site.value(state);
                let integrals = capacity.at(term, variables(site, time, u), || site.value(last))?;
                total += weight * integrals.first;
                size += integrals.first.abs() + (integrals.value * u).abs();
            }
            stored.push(total);
            Ok([size, 0.0])
        })
    }

    /// Adds `weight` ∫ (H(x) − stored) φᵢ to the vector in the fast way. `None`, with nothing added, if that is not open.
    pub fn sweep(&mut self, threads: &Threads, x: &[f64], weight: f64, vector: &mut [f64]) -> Option<()> {
        let patches = self.patches.as_mut().filter(|_| self.is_swept)?;
        let table = self.capacity.table_over(&self.term, patches.extremes(x))?;
        let is_done = patches.sweep(threads, Some(vector), None, || {
            let (mut u, mut gains) = ([0.0; MOST_POINTS], [0.0; MOST_POINTS]);
            move |visit: &mut Visit, shares: &mut Shares| {
                interpolate(visit.rule, visit.block.len, &visit.gather(|node| x[node]), &mut u);
                table.map(&u[..visit.points()], &mut gains, |_, at| at.first);
                add_scaled(&mut gains, -1.0, &visit.block.kept);
                visit.add_load(&gains, weight, &mut shares.values);
                true
            }
        });
        is_done.then_some(())
    }

    /// The same for its Jacobian.
    pub fn sweep_matrix(&mut self, x: &[f64], weight: f64, matrix: &mut Matrix) -> Option<()> {
        let patches = self.patches.as_mut()?;
        let table = self.capacity.table_over(&self.term, patches.extremes(x))?;
        let (mut u, mut capacities) = ([0.0; MOST_POINTS], [0.0; MOST_POINTS]);
        patches.each(|visit| {
            interpolate(visit.rule, visit.block.len, &visit.gather(|node| x[node]), &mut u);
            table.map(&u[..visit.points()], &mut capacities, |_, at| at.value.max(0.0));
            visit.add_mass_matrix(&capacities, weight, matrix);
        });
        Some(())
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
        if vector.is_some() && self.stored.is_empty() {
            self.store(space, None).inspect_err(|_| self.stored.clear())?;
        }
        let Self { term, capacity, time, past, stored, .. } = self;
        let last = &past[0].1;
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
            Ok([weight * (enthalpy - stored.get(site.index).unwrap_or(&0.0)), weight * slope.max(0.0)])
        })
    }
}

#[inline]
fn variables(site: &Site, time: f64, u: f64) -> [f64; 6] {
    let [x, y, z] = site.position;
    [x, y, z, time, u, 0.0]
}
