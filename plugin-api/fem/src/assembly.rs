//! Integrates a term over its elements, with first-order shape functions.

use std::array::from_fn;
use std::f64::consts::TAU;

use fidelift_plugin::Result;

use crate::expression::Variables;
use crate::linear::Matrix;
use crate::simplex::{Vector, dot, gradients, measure, plus};
use crate::term::{Components, Form, Shape, Term};

/// The flux density never falls below this, in T, so that a law written as H(b) / b has a value in a zero field.
pub(crate) const LEAST_FLUX_DENSITY: f64 = 1e-12;

/// Where the nodes are.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    pub points: Vec<Vector>,
    pub axisymmetric: bool,
}

/// What to compute of a term a(c; w, v), whose coefficient c may depend on the state u.
#[derive(Default)]
pub(crate) struct Request<'a> {
    pub time: f64,
    /// u; empty if the term does not depend on it.
    pub state: &'a [f64],
    /// w, which is u or one of its time derivatives; empty for a load or a matrix alone.
    pub operand: &'a [f64],
    /// Takes a(c; w, φᵢ).
    pub vector: Option<&'a mut [f64]>,
    /// Takes a(c; φⱼ, φᵢ), times this weight.
    pub matrix: Option<(&'a mut Matrix, f64)>,
    /// Whether the matrix also takes a(∂c/∂uⱼ; w, φᵢ), which makes it the Jacobian.
    pub tangent: bool,
    /// Takes the size of what the vector takes: |a(c; φᵢ, φᵢ)| times this value of w, or for a load |a(c; φᵢ)|.
    pub magnitudes: Option<(&'a mut [f64], f64)>,
}

/// A quadrature point.
pub(crate) struct Site<'a> {
    /// Its place among all of the term's quadrature points.
    pub index: usize,
    pub position: Vector,
    nodes: &'a [u32],
    shares: &'a [f64; 4],
}

impl Site<'_> {
    /// The value of a state here.
    #[inline]
    pub fn value(&self, state: &[f64]) -> f64 {
        self.nodes.iter().zip(self.shares).map(|(&node, share)| share * state[node as usize]).sum()
    }
}

impl Space {
    /// Adds a term's integrals to the request's vector and matrix.
    pub fn integrate(&self, term: &Term, request: Request) -> Result<()> {
        let tensor = |c: &Components, u: Shape, v: Shape| {
            v.along(from_fn(|row| u.along([c[3 * row], c[3 * row + 1], c[3 * row + 2]])))
        };
        match term.form {
            Form::Mass => self.with_form(term, request, |c, u, v| c[0] * u.value * v.value),
            Form::Load => self.with_form(term, request, |c, _, v| -c[0] * v.value),
            Form::Diffusion if term.coefficient.len() > 1 => self.with_form(term, request, tensor),
            Form::Diffusion | Form::Curl => self.with_form(term, request, |c, u, v| c[0] * u.along(v.gradient)),
            Form::Propagation => self.with_form(term, request, |c, u, v| c[0] * c[0] * u.along(v.gradient)),
            Form::Scalar(form) => self.with_form(term, request, |c, u, v| form(c[0], u, v)),
            Form::Vector(form) => self.with_form(term, request, |c, u, v| form([c[0], c[1], c[2]], u, v)),
        }
    }

    /// Adds ∫ f φᵢ to the vector and ∫ g φᵢ φⱼ to the matrix over a term's cells, where `density` gives [f, g].
    pub fn integrate_density(
        &self,
        term: &Term,
        vector: Option<&mut [f64]>,
        matrix: Option<&mut Matrix>,
        density: impl FnMut(&Site) -> Result<[f64; 2]>,
    ) -> Result<()> {
        match term.corners {
            2 => self.density_over_cells::<2>(term, vector, matrix, density),
            3 => self.density_over_cells::<3>(term, vector, matrix, density),
            _ => self.density_over_cells::<4>(term, vector, matrix, density),
        }
    }

    fn density_over_cells<const N: usize>(
        &self,
        term: &Term,
        mut vector: Option<&mut [f64]>,
        mut matrix: Option<&mut Matrix>,
        mut density: impl FnMut(&Site) -> Result<[f64; 2]>,
    ) -> Result<()> {
        let rule = term.rule(self.axisymmetric);
        for (cell, nodes) in term.elements.as_chunks::<N>().0.iter().enumerate() {
            let element = Element::new(self, term, nodes);
            let mut block = [[0.0; N]; N];
            for (index, (shares, weight)) in (cell * rule.len()..).zip(rule) {
                let (position, _, size) = element.at(shares);
                let [f, g] = density(&Site { index, position, nodes, shares })?.map(|value| weight * size * value);
                if let Some(total) = &mut vector {
                    nodes.iter().zip(shares).for_each(|(&node, share)| total[node as usize] += f * share);
                }
                if matrix.is_some() {
                    add(&mut block, |i, j| g * shares[i] * shares[j]);
                }
            }
            if let Some(total) = &mut matrix {
                total.add_block(nodes, &block);
            }
        }
        Ok(())
    }

    fn with_form(&self, term: &Term, request: Request, form: impl Fn(&Components, Shape, Shape) -> f64) -> Result<()> {
        match term.corners {
            1 => self.over_elements::<1>(term, request, form),
            2 => self.over_elements::<2>(term, request, form),
            3 => self.over_elements::<3>(term, request, form),
            _ => self.over_elements::<4>(term, request, form),
        }
    }

    fn over_elements<const N: usize>(
        &self,
        term: &Term,
        mut request: Request,
        form: impl Fn(&Components, Shape, Shape) -> f64,
    ) -> Result<()> {
        let (variables, rule) = (term.variables(), term.rule(self.axisymmetric));
        let varies = variables.any(Variables::SPACE | Variables::STATE);
        let mut c = if varies { [0.0; 9] } else { term.evaluate(&[0.0, 0.0, 0.0, request.time, 0.0, 0.0])? };
        let matrix_weight = request.matrix.as_ref().map(|(_, weight)| *weight);
        let matrix_weight = matrix_weight.filter(|_| !matches!(term.form, Form::Load));
        let tangent = request.tangent && variables.any(Variables::STATE);
        for nodes in term.elements.as_chunks::<N>().0 {
            let element = Element::new(self, term, nodes);
            let gather = |values: &[f64]| nodes.map(|node| values.get(node as usize).copied().unwrap_or(0.0));
            let (state, operand) = (gather(request.state), gather(request.operand));
            let (mut vector, mut matrix) = ([0.0; N], [[0.0; N]; N]);
            let mut magnitudes = [0.0; N];
            for (at, weight) in rule {
                let ([x, y, z], shapes, size) = element.at(at);
                let (weight, w) = (weight * size, combine(&shapes, &operand));
                if varies {
                    let u = combine(&shapes, &state);
                    let by_flux = variables.any(Variables::FLUX_DENSITY);
                    let b = if by_flux { dot(u.gradient, u.gradient).sqrt().max(LEAST_FLUX_DENSITY) } else { 0.0 };
                    let here = [x, y, z, request.time, u.value, b];
                    term.evaluate_into(&here, &mut c)?;
                    if tangent {
                        let slope = from_fn(|index| term.coefficient.get(index).map_or(0.0, |part| part.slope(&here)));
                        let change =
                            shapes.map(|shape| if by_flux { u.along(shape.gradient) / b } else { shape.value });
                        let response = shapes.map(|shape| weight * form(&slope, w, shape));
                        add(&mut matrix, |i, j| response[i] * change[j]);
                    }
                }
                if request.vector.is_some() {
                    for (entry, shape) in vector.iter_mut().zip(shapes) {
                        *entry += weight * form(&c, w, shape);
                    }
                }
                if request.magnitudes.is_some() {
                    for (entry, shape) in magnitudes.iter_mut().zip(shapes) {
                        *entry += (weight * form(&c, shape, shape)).abs();
                    }
                }
                if let Some(scale) = matrix_weight {
                    add(&mut matrix, |i, j| scale * weight * form(&c, shapes[j], shapes[i]));
                }
            }
            if let Some(total) = &mut request.vector {
                nodes.iter().zip(vector).for_each(|(&node, value)| total[node as usize] += value);
            }
            if let Some((total, size)) = &mut request.magnitudes {
                let size = if matches!(term.form, Form::Load) { 1.0 } else { *size };
                nodes.iter().zip(magnitudes).for_each(|(&node, value)| total[node as usize] += size * value);
            }
            if let Some((total, _)) = &mut request.matrix {
                total.add_block(nodes, &matrix);
            }
        }
        Ok(())
    }
}

/// A cell or a facet of a term.
pub(crate) struct Element<const N: usize> {
    corners: [Vector; N],
    pub gradients: [Vector; N],
    measure: f64,
    revolved: bool,
    azimuthal: bool,
}

impl<const N: usize> Element<N> {
    #[inline(always)]
    pub fn new(space: &Space, term: &Term, nodes: &[u32; N]) -> Self {
        let corners = nodes.map(|node| space.points[node as usize]);
        Self {
            corners,
            gradients: if matches!(term.form, Form::Mass | Form::Load) { [[0.0; 3]; N] } else { gradients(&corners) },
            measure: if term.point.is_some() { 1.0 } else { measure(&space.points, nodes) },
            revolved: space.axisymmetric && term.point.is_none(),
            azimuthal: space.axisymmetric && matches!(term.form, Form::Curl),
        }
    }

    /// The position, the shape functions and the measure that a weight of 1 stands for.
    #[inline(always)]
    pub fn at(&self, coordinates: &[f64; 4]) -> (Vector, [Shape; N], f64) {
        let (mut point, mut shapes) = ([0.0; 3], [Shape::default(); N]);
        for (corner, shape) in shapes.iter_mut().enumerate() {
            point = plus(point, coordinates[corner], self.corners[corner]);
            *shape = Shape { value: coordinates[corner], gradient: self.gradients[corner] };
        }
        if self.azimuthal {
            // The curl of u e_φ is (∂u/∂r + u/r, ∂u/∂z), turned by a right angle.
            shapes.iter_mut().for_each(|shape| shape.gradient[0] += shape.value / point[0]);
        }
        (point, shapes, if self.revolved { TAU * point[0] * self.measure } else { self.measure })
    }
}

#[inline(always)]
fn combine<const N: usize>(shapes: &[Shape; N], values: &[f64; N]) -> Shape {
    let mut sum = Shape::default();
    for (shape, &value) in shapes.iter().zip(values) {
        sum = Shape { value: sum.value + value * shape.value, gradient: plus(sum.gradient, value, shape.gradient) };
    }
    sum
}

#[inline(always)]
fn add<const N: usize>(matrix: &mut [[f64; N]; N], entry: impl Fn(usize, usize) -> f64) {
    for (i, row) in matrix.iter_mut().enumerate() {
        row.iter_mut().enumerate().for_each(|(j, value)| *value += entry(i, j));
    }
}
