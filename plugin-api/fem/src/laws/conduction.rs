//! A conductivity κ with corners or steps in `u`, as data sheets give it, averaged over each cell.
//!
//! Sampled at quadrature points, a steep law switches a whole cell as one point crosses the step. A time step then has
//! several solutions or none. The mean over the cell changes gradually instead.
//!
//! A cell is swept by segments along the edge from its lowest to its highest value. On a segment from a to b, the mean
//! of κ is (K(b) − K(a)) / (b − a) with K = ∫ κ du, which is Kirchhoff's transformation. Across the segments, a Gauss
//! rule makes the cell's mean exact for a quadratic law.

use std::array::from_fn;

use fidelift_plugin::Result;

use super::antiderivative::Antiderivative;
use super::table::{Integrals, Sorted};
use crate::assembly::{Element, Request, Space};
use crate::expression::Variables;
use crate::linear::Threads;
use crate::simplex::{Vector, dot, plus};
use crate::sweep::{BLOCK, Patches, Shares, Visit};
use crate::term::{Components, Form, Term};

/// On a segment whose values differ by less than this share, the difference of K is mostly rounding.
const SHORTEST: f64 = 1e-11;

/// The barycentric coordinates of the corners that are neither the lowest nor the highest, and the segment's weight.
type Segment = ([f64; 2], f64);

/// The rule for the weight 1 − Σ coordinates, which is a segment's length.
fn segments(corners: usize) -> &'static [Segment] {
    // Gauss-Jacobi: the points (4 ∓ √6) / 10, with the weights 1/2 ± √6 / 18.
    const TRIANGLE: [Segment; 2] = [
        ([0.155_051_025_721_682_2, 0.0], 0.636_082_763_487_954_3),
        ([0.644_948_974_278_317_8, 0.0], 0.363_917_236_512_045_7),
    ];
    // Symmetric in the two corners, with the moments 1/4 for each, 1/10 for a square and 1/20 for their product.
    const TETRAHEDRON: [Segment; 3] = [
        ([0.1, 0.1], 5.0 / 14.0),
        ([0.530_535_992_769_987_2, 0.136_130_673_896_679_43], 9.0 / 28.0),
        ([0.136_130_673_896_679_43, 0.530_535_992_769_987_2], 9.0 / 28.0),
    ];
    match corners {
        2 => &[([0.0; 2], 1.0)],
        3 => &TRIANGLE,
        _ => &TETRAHEDRON,
    }
}

/// The term −∇·(κ∇u) on one set of cells.
pub(crate) struct Conduction {
    term: Term,
    /// For each component of κ that depends on `u`.
    integrals: Vec<Option<Antiderivative>>,
    /// The fast way to the vector.
    patches: Option<Patches>,
}

impl Conduction {
    /// Whether a term is assembled in this way.
    pub fn suits(term: &Term) -> bool {
        let has_steps = term.coefficient.iter().any(|component| component.has_corners_or_steps());
        matches!(term.form, Form::Diffusion) && has_steps && !term.elements.is_empty()
    }

    pub fn new(term: Term, initial: &[f64]) -> Self {
        let integral = |component: usize| {
            let varies = term.coefficient[component].variables().any(Variables::FIELD);
            varies.then(|| Antiderivative::new(&term, component, initial))
        };
        let integrals = (0..term.coefficient.len()).map(integral).collect();
        Self { term, integrals, patches: None }
    }

    /// Takes the fast way where it can, which is for a scalar law of `u` alone.
    pub fn sweep_over(&mut self, space: &Space) {
        let centre = ([1.0 / self.term.corners as f64; 4], 1.0);
        let is_uniform = matches!(&self.integrals[..], [Some(integral)] if integral.is_uniform());
        self.patches = is_uniform.then(|| Patches::new(space, &self.term, &[centre]));
    }

    /// Adds to the vector and the magnitudes in the fast way. `None`, with nothing added, if that is not open.
    pub fn sweep(
        &mut self,
        threads: &Threads,
        x: &[f64],
        vector: &mut [f64],
        (magnitudes, size): (&mut [f64], f64),
    ) -> Option<()> {
        let patches = self.patches.as_mut()?;
        let table = self.integrals[0].as_mut()?.table_over(&self.term, patches.extremes(x))?;
        let is_done = patches.sweep(threads, Some(vector), Some(magnitudes), || {
            let mut cursor = 0;
            move |visit: &mut Visit, shares: &mut Shares| {
                let u = visit.gather(|node| x[node]);
                let mut integrals = [0.0; BLOCK];
                for (cell, (integral, size)) in integrals.iter_mut().zip(visit.block.sizes(0)).enumerate() {
                    *integral = size * mean_by_table(table, &mut cursor, &u[..visit.block.corners()], cell);
                }
                visit.block.add_diffusion(&integrals, &u, size, shares);
                true
            }
        });
        is_done.then_some(())
    }

    /// Adds the term's integrals to the request's vector, matrix and magnitudes, as [`Space::integrate`] would.
    pub fn add(&mut self, space: &Space, request: Request) -> Result<()> {
        match self.term.corners {
            2 => self.over_cells::<2>(space, request),
            3 => self.over_cells::<3>(space, request),
            _ => self.over_cells::<4>(space, request),
        }
    }

    /// The mean of κ over a cell that has these values at its corners.
    pub fn mean(&mut self, [x, y, z]: Vector, time: f64, values: &[f64; 4]) -> Result<Components> {
        let Self { term, integrals, .. } = self;
        let [a, b, c, d] = *values;
        let centre = [x, y, z, time, a, 0.0];
        Ok(match term.corners {
            2 => cell_mean(term, integrals, centre, [a, b])?.0,
            3 => cell_mean(term, integrals, centre, [a, b, c])?.0,
            _ => cell_mean(term, integrals, centre, [a, b, c, d])?.0,
        })
    }

    fn over_cells<const N: usize>(&mut self, space: &Space, mut request: Request) -> Result<()> {
        let Self { term, integrals, .. } = self;
        let flux = |kappa: &Components, gradient: Vector| match term.coefficient.len() {
            1 => gradient.map(|part| kappa[0] * part),
            _ => from_fn(|row| dot([kappa[3 * row], kappa[3 * row + 1], kappa[3 * row + 2]], gradient)),
        };
        for nodes in term.elements.as_chunks::<N>().0 {
            let ([x, y, z], shapes, size) = Element::new(space, term, nodes).at(&[1.0 / N as f64; 4]);
            let values = nodes.map(|node| request.state[node as usize]);
            let (mean, slopes) = cell_mean(term, integrals, [x, y, z, request.time, values[0], 0.0], values)?;
            let gradient = (1..N).fold([0.0; 3], |sum, i| plus(sum, values[i] - values[0], shapes[i].gradient));
            let tested = |i: usize, flux: Vector| size * shapes[i].along(flux);

            if let Some(total) = &mut request.vector {
                (0..N).for_each(|i| total[nodes[i] as usize] += tested(i, flux(&mean, gradient)));
            }
            if let Some((total, field)) = &mut request.magnitudes {
                (0..N).for_each(|i| total[nodes[i] as usize] += *field * tested(i, flux(&mean, shapes[i].gradient)));
            }
            if let Some((total, _)) = &mut request.matrix {
                let share = f64::from(request.tangent);
                let columns: [Vector; N] =
                    from_fn(|j| plus(flux(&mean, shapes[j].gradient), share, flux(&slopes[j], gradient)));
                total.add_block(nodes, &from_fn(|i| columns.map(|column| tested(i, column))));
            }
        }
        Ok(())
    }
}

fn is_too_short([a, b]: [f64; 2], at_a: &Integrals, at_b: &Integrals) -> bool {
    let rounding = SHORTEST * at_a.value.abs().max(at_b.value.abs()) * a.abs().max(b.abs());
    (at_b.first - at_a.first).abs() <= rounding.max(SHORTEST * at_a.first.abs())
}

/// The mean of κ over one cell of a block, from the columns of its corners' values.
fn mean_by_table(table: &Sorted, cursor: &mut usize, columns: &[[f64; BLOCK]], cell: usize) -> f64 {
    let last = columns.len() - 1;
    let mut values = [0.0; 4];
    values.iter_mut().zip(columns).for_each(|(value, column)| *value = column[cell]);
    values[..=last].sort_unstable_by(f64::total_cmp);
    let on_segment = |(coordinates, weight): &Segment| {
        let shared = coordinates[0] * values[1] + coordinates[1] * values[2];
        let [a, b] = [values[0], values[last]].map(|end| shared + (1.0 - coordinates[0] - coordinates[1]) * end);
        let [at_a, at_b] = [a, b].map(|end| table.at(end, cursor));
        let is_too_short = is_too_short([a, b], &at_a, &at_b);
        weight * if is_too_short { 0.5 * (at_a.value + at_b.value) } else { (at_b.first - at_a.first) / (b - a) }
    };
    segments(columns.len()).iter().map(on_segment).sum()
}

/// The mean of κ over a cell with these values at its corners, and the mean's derivative by each of them.
fn cell_mean<const N: usize>(
    term: &Term,
    integrals: &mut [Option<Antiderivative>],
    centre: [f64; 6],
    values: [f64; N],
) -> Result<(Components, [Components; N])> {
    let mut order: [usize; N] = from_fn(|corner| corner);
    order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (lowest, others, highest) = (order[0], &order[1..N - 1], order[N - 1]);
    let with_field = |u: f64| [centre[0], centre[1], centre[2], centre[3], u, 0.0];

    // A tensor is checked whole, and has components that do not depend on `u`.
    let mut mean = if integrals.len() > 1 { term.evaluate(&centre)? } else { [0.0; 9] };
    let mut slopes = [[0.0; 9]; N];
    for (component, integral) in integrals.iter_mut().enumerate() {
        let Some(integral) = integral else { continue };
        mean[component] = 0.0;
        for (coordinates, weight) in segments(N) {
            let rest = 1.0 - coordinates[0] - coordinates[1];
            let shared: f64 = others.iter().zip(coordinates).map(|(&corner, share)| share * values[corner]).sum();
            let [a, b] = [lowest, highest].map(|corner| shared + rest * values[corner]);
            let at_a = integral.at(term, with_field(a), || a)?;
            let at_b = integral.at(term, with_field(b), || a)?;
            if is_too_short([a, b], &at_a, &at_b) {
                mean[component] += weight * 0.5 * (at_a.value + at_b.value);
                continue;
            }
            let along = (at_b.first - at_a.first) / (b - a);
            let by_a = weight * (along - at_a.value) / (b - a);
            let by_b = weight * (at_b.value - along) / (b - a);
            mean[component] += weight * along;
            slopes[lowest][component] += rest * by_a;
            slopes[highest][component] += rest * by_b;
            for (&corner, share) in others.iter().zip(coordinates) {
                slopes[corner][component] += share * (by_a + by_b);
            }
        }
    }
    Ok((mean, slopes))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scope;

    /// Over a simplex with n corners, the mean of u² is (Σuᵢ² + (Σuᵢ)²) / (n (n + 1)).
    fn assert_exact_for_a_square<const N: usize>(values: [f64; N]) {
        let law = Scope::new(&Default::default()).unwrap().compile_with(&"1 + u + u^2".into(), Variables::FIELD);
        let term = Term::new(vec!["law".into()], Form::Diffusion, vec![law.unwrap()], (0..N as u32).collect(), N);
        let mut conduction = Conduction::new(term, &values);
        let (mean, slopes) = cell_mean(&conduction.term, &mut conduction.integrals, [0.0; 6], values).unwrap();
        let (corners, sum) = (N as f64, values.iter().sum::<f64>());
        let squares = values.iter().map(|value| value * value).sum::<f64>() + sum * sum;
        assert!((mean[0] - 1.0 - sum / corners - squares / (corners * (corners + 1.0))).abs() < 1e-12, "{N}");
        for (slope, value) in slopes.iter().zip(values) {
            assert!((slope[0] - 1.0 / corners - 2.0 * (value + sum) / (corners * (corners + 1.0))).abs() < 1e-12);
        }
    }

    #[test]
    fn the_mean_and_its_derivatives_are_exact_for_a_quadratic_law() {
        assert_exact_for_a_square([3.0, 1.0]);
        assert_exact_for_a_square([3.0, -1.0, 2.5]);
        assert_exact_for_a_square([0.3, 4.0, -1.0, 2.5]);
    }
}
