//! One term of a weak form, on the elements where one formula gives its coefficient.

use fidelift_plugin::{Error, Result};

use crate::Expression;
use crate::expression::Variables;
use crate::quadrature::{self, Point};
use crate::simplex::{Vector, dot};

/// The field or a test function, at one point of a cell.
///
/// ```
/// use fidelift_fem::Shape;
///
/// fn diffusion(kappa: f64, u: Shape, v: Shape) -> f64 {
///     kappa * u.along(v.gradient)
/// }
/// assert_eq!(diffusion(2.0, Shape::default(), Shape::default()), 0.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// Its value.
    pub value: f64,
    /// Its gradient, which lies in the cell's own line or plane.
    pub gradient: [f64; 3],
}

impl Shape {
    /// The product of a vector with the gradient.
    #[inline]
    pub fn along(self, vector: [f64; 3]) -> f64 {
        dot(self.gradient, vector)
    }
}

/// An integrand, with coefficient c, field u and test function v.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Form {
    /// c u v
    Mass,
    /// c ∇u·∇v, or with a tensor c
    Diffusion,
    /// c² ∇u·∇v
    Propagation,
    /// c (∇×u)·(∇×v)
    Curl,
    /// −c v
    Load,
    Scalar(fn(f64, Shape, Shape) -> f64),
    Vector(fn([f64; 3], Shape, Shape) -> f64),
}

#[derive(Clone, Debug)]
pub(crate) struct Term {
    /// The option that gave the coefficient.
    pub key: Vec<String>,
    pub form: Form,
    /// How often the field is differentiated in time.
    pub order: usize,
    /// One component, three for a vector, or nine for a tensor.
    pub coefficient: Vec<Expression>,
    /// `corners` nodes for each cell or facet.
    pub elements: Vec<u32>,
    pub corners: usize,
    /// For a point source: where in its cell it is, and its weight.
    pub point: Option<Point>,
}

/// A coefficient's components.
pub(crate) type Components = [f64; 9];

impl Term {
    pub fn new(key: Vec<String>, form: Form, coefficient: Vec<Expression>, elements: Vec<u32>, corners: usize) -> Self {
        Self { key, form, order: 0, coefficient, elements, corners, point: None }
    }

    pub fn variables(&self) -> Variables {
        self.coefficient.iter().fold(Variables::NONE, |all, component| all | component.variables())
    }

    pub fn is_zero(&self) -> bool {
        self.coefficient.iter().all(|component| component.constant() == Some(0.0))
    }

    /// The cheapest rule that is exact for a constant coefficient, or a good one for a varying coefficient.
    pub fn rule(&self, axisymmetric: bool) -> &[Point] {
        if let Some(point) = &self.point {
            return std::slice::from_ref(point);
        }
        let shapes = match self.form {
            Form::Curl if axisymmetric => 4,
            Form::Diffusion | Form::Propagation | Form::Curl => 0,
            Form::Load => 1,
            Form::Mass | Form::Scalar(_) | Form::Vector(_) => 2,
        };
        let coefficient = match self.variables() {
            variables if variables.any(Variables::SPACE) => 4,
            variables if variables.any(Variables::FIELD) => 2,
            _ => 0,
        };
        quadrature::rule(self.corners, (shapes + coefficient + usize::from(axisymmetric)).min(4))
    }

    /// The coefficient for `[x, y, z, t, u, b]`, if it is finite and has a sign that the form allows.
    pub fn evaluate(&self, variables: &[f64; 6]) -> Result<Components> {
        let mut c = [0.0; 9];
        self.evaluate_into(variables, &mut c).map(|()| c)
    }

    #[inline]
    pub fn evaluate_into(&self, variables: &[f64; 6], c: &mut Components) -> Result<()> {
        c.iter_mut().zip(&self.coefficient).for_each(|(value, component)| *value = component.value(variables));
        if self.coefficient.len() == 1 && c[0] > 0.0 && c[0].is_finite() { Ok(()) } else { self.admit(variables, c) }
    }

    fn admit(&self, variables: &[f64; 6], c: &Components) -> Result<()> {
        let given = &c[..self.coefficient.len()];
        let (fault, fix) = match (self.form, given) {
            _ if !given.iter().all(|value| value.is_finite()) => ("is not a finite number", NOT_FINITE),
            (Form::Mass | Form::Diffusion, [c]) if *c < 0.0 => ("is negative", "give a value of 0 or more"),
            (Form::Propagation | Form::Curl, [c]) if *c <= 0.0 => ("is not positive", "give a value above 0"),
            (Form::Diffusion, [_, _, ..]) if !is_semidefinite(c) => (
                "is not a symmetric tensor without negative eigenvalues",
                "give 0 or more on the diagonal, and equal, small enough values across it",
            ),
            _ => return Ok(()),
        };
        let shown = if let [value] = given { format!(" ({})", short(*value)) } else { String::new() };
        let message = format!("the {} {fault}{shown}{}", self.name(), whereabouts(self.variables(), variables));
        Err(Error::input(message).under(&self.key).help(fix))
    }

    /// What the user calls the coefficient.
    pub fn name(&self) -> String {
        match self.key[0].as_str() {
            "boundaries" => format!("boundary's {}", self.key[self.key.len() - 1]),
            "point_sources" => "point source".to_owned(),
            "initial" => "initial value".to_owned(),
            key => key.replace('_', " "),
        }
    }
}

const NOT_FINITE: &str = "look for a division by zero, or a root or logarithm of a negative number";

/// By its principal minors, with room for rounding in a rotated tensor.
fn is_semidefinite(c: &Components) -> bool {
    let size = c.iter().fold(f64::MIN_POSITIVE, |size, value| value.abs().max(size));
    let [xx, xy, xz, yx, yy, yz, zx, zy, zz] = c.map(|value| value / size);
    let determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz);
    let minors = [xx * yy - xy * xy, xx * zz - xz * xz, yy * zz - yz * yz, determinant];
    [xy - yx, xz - zx, yz - zy].iter().all(|gap| gap.abs() <= 1e-12)
        && [xx, yy, zz].iter().all(|&value| value >= 0.0)
        && minors.iter().all(|&minor| minor >= -1e-12)
}

/// " at x = 1, t = 0.5", for the variables that matter.
fn whereabouts(used: Variables, values: &[f64; 6]) -> String {
    let parts: Vec<String> =
        used.named().map(|(name, variable)| format!("{name} = {}", short(values[variable as usize]))).collect();
    if parts.is_empty() { String::new() } else { format!(" at {}", parts.join(", ")) }
}

/// A number to four digits, for a message.
pub(crate) fn short(value: f64) -> String {
    fidelift_numerics::number::rounded(value, 4)
}

pub(crate) fn short_point(point: Vector) -> String {
    let shown = if point[2] == 0.0 { &point[..2] } else { &point[..] };
    format!("({})", shown.iter().map(|&value| short(value)).collect::<Vec<_>>().join(", "))
}
