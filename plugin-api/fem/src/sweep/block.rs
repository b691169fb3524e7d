//! A few elements that lie together, with their geometry worked out once.
//!
//! All data of a block is in *columns*, with one value for each element, so that loops over it run in vector lanes.

use crate::assembly::{Element, Space};
use crate::linear::Matrix;
use crate::quadrature::Point;
use crate::simd::vectorised;
use crate::simplex::dot;
use crate::term::{Form, Term};

/// The most elements of a block, and the most quadrature points.
pub(crate) const BLOCK: usize = 64;
pub(crate) const MOST_POINTS: usize = 6 * BLOCK;

/// The pairs of corners. Those of an element with fewer corners come first.
const EDGES: [(usize, usize); 6] = [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)];

pub(crate) struct Block {
    /// The number of elements.
    pub len: usize,
    corners: usize,
    /// For each corner, a column of places among the patch's nodes.
    places: Vec<u16>,
    /// A column of measures; in a body of revolution, one for each quadrature point.
    sizes: Vec<f64>,
    /// For each edge, a column of ∇φᵢ·∇φⱼ. Empty for a term without gradients.
    couplings: Vec<f64>,
    /// Whatever the term keeps from one sweep to the next.
    pub kept: Vec<f64>,
}

/// A column for each corner of a block's elements.
pub(crate) type Corners = [[f64; BLOCK]; 4];

/// What a block adds to the nodes at its corners.
pub(crate) struct Shares {
    pub values: Corners,
    pub magnitudes: Corners,
}

/// A block, with what tells its nodes and its quadrature points.
pub(crate) struct Visit<'a> {
    pub block: &'a mut Block,
    pub(super) nodes: &'a [u32],
    pub rule: &'a [Point],
}

impl Block {
    pub(super) fn new<const N: usize>(
        space: &Space,
        term: &Term,
        rule: &[Point],
        elements: &[[u32; N]],
        place_of: &[u16],
    ) -> Self {
        let geometry: Vec<Element<N>> = elements.iter().map(|nodes| Element::new(space, term, nodes)).collect();
        let sized_at = if space.axisymmetric { rule } else { &rule[..1] };
        let edges = if matches!(term.form, Form::Mass | Form::Load) { &[] } else { &EDGES[..N * (N - 1) / 2] };
        let coupling = |element: &Element<N>, (i, j): (usize, usize)| dot(element.gradients[i], element.gradients[j]);
        Self {
            len: elements.len(),
            corners: N,
            places: (0..N).flat_map(|corner| elements.iter().map(move |it| place_of[it[corner] as usize])).collect(),
            sizes: sized_at.iter().flat_map(|(at, _)| geometry.iter().map(|element| element.at(at).2)).collect(),
            couplings: edges.iter().flat_map(|&edge| geometry.iter().map(move |it| coupling(it, edge))).collect(),
            kept: Vec::new(),
        }
    }

    pub(super) fn scatter(&self, shares: &Shares, sums: &mut [[f64; 2]]) {
        for ((places, values), magnitudes) in self.places.chunks(self.len).zip(&shares.values).zip(&shares.magnitudes) {
            for ((&place, value), magnitude) in places.iter().zip(values).zip(magnitudes) {
                let sum = &mut sums[usize::from(place)];
                *sum = [sum[0] + value, sum[1] + magnitude];
            }
        }
    }

    pub fn corners(&self) -> usize {
        self.corners
    }

    /// The measure that a weight of 1 stands for at a quadrature point.
    pub fn sizes(&self, point: usize) -> &[f64] {
        &self.sizes[point * self.len % self.sizes.len()..][..self.len]
    }

    fn edge_count(&self) -> usize {
        self.corners * (self.corners - 1) / 2
    }

    fn edges(&self) -> impl Iterator<Item = (usize, usize, &[f64])> {
        EDGES.into_iter().zip(self.couplings.chunks(self.len)).map(|((i, j), couplings)| (i, j, couplings))
    }

    /// |∇u|² in each element.
    pub fn gradient_squares(&self, u: &Corners) -> [f64; BLOCK] {
        let mut squares = [0.0; BLOCK];
        for (i, j, couplings) in self.edges() {
            for (((square, coupling), a), b) in squares.iter_mut().zip(couplings).zip(&u[i]).zip(&u[j]) {
                *square -= coupling * (a - b) * (a - b);
            }
        }
        squares
    }

    /// Adds c ∇w·∇φᵢ, and `size` c |∇φᵢ|² as its magnitude. `integrals` has ∫ c over each element.
    ///
    /// It acts on differences of w alone, so the rounding of a large c makes no source.
    pub fn add_diffusion(&self, integrals: &[f64; BLOCK], w: &Corners, size: f64, shares: &mut Shares) {
        vectorised!(for (i, j, couplings) in self.edges() {
            let mut conductances = [0.0; BLOCK];
            conductances.iter_mut().zip(integrals).zip(couplings).for_each(|((out, c), coupling)| *out = c * coupling);
            for (own, other) in [(i, j), (j, i)] {
                for (at, conductance) in conductances.iter().enumerate() {
                    shares.values[own][at] += conductance * (w[other][at] - w[own][at]);
                    shares.magnitudes[own][at] -= size * conductance;
                }
            }
        });
    }
}

impl Visit<'_> {
    /// The number of quadrature points. Values at them have a column for each point of the rule.
    pub fn points(&self) -> usize {
        self.rule.len() * self.block.len
    }

    /// A value of each node, at the corners.
    pub fn gather(&self, of_node: impl Fn(usize) -> f64) -> Corners {
        let mut corners = [[0.0; BLOCK]; 4];
        for (column, places) in corners.iter_mut().zip(self.block.places.chunks(self.block.len)) {
            for (value, &place) in column.iter_mut().zip(places) {
                *value = of_node(self.nodes[usize::from(place)] as usize);
            }
        }
        corners
    }

    /// Adds `scale` ∫ f Π φ to the column of each product of shape functions. `shapes` gives that product at a point.
    fn integrate<const COLUMNS: usize>(
        &self,
        f: &[f64],
        scale: f64,
        shapes: impl Fn(&[f64; 4]) -> [f64; COLUMNS],
        columns: &mut [[f64; BLOCK]],
    ) {
        let mut weighted = [0.0; BLOCK];
        vectorised!(for (point, ((at, weight), f)) in self.rule.iter().zip(f.chunks(self.block.len)).enumerate() {
            for ((out, size), f) in weighted.iter_mut().zip(self.block.sizes(point)).zip(f) {
                *out = scale * weight * size * f;
            }
            for (column, shape) in columns.iter_mut().zip(shapes(at)) {
                for element in 0..BLOCK {
                    column[element] += shape * weighted[element];
                }
            }
        });
    }

    /// Adds `scale` ∫ f φᵢ for each corner.
    pub fn add_load(&self, f: &[f64], scale: f64, corners: &mut Corners) {
        self.integrate(f, scale, |at| *at, &mut corners[..self.block.corners]);
    }

    /// Adds `scale` ∫ f φᵢ² for each corner.
    pub fn add_mass_diagonal(&self, f: &[f64], scale: f64, corners: &mut Corners) {
        self.integrate(f, scale, |at| at.map(|share| share * share), &mut corners[..self.block.corners]);
    }

    /// ∫ f over each element.
    pub fn integrals(&self, f: &[f64]) -> [f64; BLOCK] {
        let mut integrals = [[0.0; BLOCK]];
        self.integrate(f, 1.0, |_| [1.0], &mut integrals);
        integrals[0]
    }

    /// Adds `scale` ∫ f φᵢ φⱼ to a matrix.
    pub fn add_mass_matrix(&self, f: &[f64], scale: f64, matrix: &mut Matrix) {
        let (mut diagonal, mut across) = ([[0.0; BLOCK]; 4], [[0.0; BLOCK]; 6]);
        self.add_mass_diagonal(f, scale, &mut diagonal);
        self.integrate(f, scale, |at| EDGES.map(|(i, j)| at[i] * at[j]), &mut across[..self.block.edge_count()]);
        self.add_symmetric(&diagonal, &across, matrix);
    }

    /// Adds `scale` ∫ c ∇φᵢ·∇φⱼ to a matrix. `integrals` has ∫ c over each element.
    pub fn add_stiffness_matrix(&self, integrals: &[f64; BLOCK], scale: f64, matrix: &mut Matrix) {
        let (mut diagonal, mut across) = ([[0.0; BLOCK]; 4], [[0.0; BLOCK]; 6]);
        for ((i, j, couplings), column) in self.block.edges().zip(&mut across) {
            for (element, coupling) in couplings.iter().enumerate() {
                column[element] = scale * integrals[element] * coupling;
                diagonal[i][element] -= column[element];
                diagonal[j][element] -= column[element];
            }
        }
        self.add_symmetric(&diagonal, &across, matrix);
    }

    fn add_symmetric(&self, diagonal: &Corners, across: &[[f64; BLOCK]; 6], matrix: &mut Matrix) {
        let Block { len, corners, .. } = *self.block;
        for element in 0..len {
            let node = |corner: usize| self.nodes[usize::from(self.block.places[corner * len + element])];
            let mut add =
                |i: usize, j: usize, value: f64| matrix.values[matrix.pattern.place(node(i), node(j))] += value;
            (0..corners).for_each(|corner| add(corner, corner, diagonal[corner][element]));
            for ((i, j), column) in EDGES.into_iter().zip(&across[..self.block.edge_count()]) {
                add(i, j, column[element]);
                add(j, i, column[element]);
            }
        }
    }
}

/// From the values at the corners of `len` elements to those at the quadrature points.
pub(crate) fn interpolate(rule: &[Point], len: usize, corners: &Corners, out: &mut [f64]) {
    vectorised!(for ((at, _), column) in rule.iter().zip(out.chunks_mut(len)) {
        let [a, b, c, d] = corners;
        for ((((out, a), b), c), d) in column.iter_mut().zip(a).zip(b).zip(c).zip(d) {
            *out = at[0] * a + at[1] * b + at[2] * c + at[3] * d;
        }
    });
}
