//! What a density's formula sees at one point.

use std::array::from_fn;
use std::cell::{Cell, OnceCell};

use fidelift_numerics::point::{cross, length};
use fidelift_plugin::{Error, Result};

use super::cell::{Geometry, PerCorner, interpolate};
use super::history::Fields;
use super::material::{Material, Piece};
use crate::assembly::LEAST_FLUX_DENSITY;
use crate::expression::Variables;
use crate::simplex::{Vector, dot, plus};
use crate::term::{Components, Form};

/// What is the same for all cells at one moment.
pub(super) struct Setting<'a> {
    pub fields: Fields<'a>,
    pub materials: &'a [Material],
    /// Whether `u` is the azimuthal component of a vector.
    pub is_azimuthal: bool,
    pub has_history: bool,
}

/// The field, its derivatives and the coefficients at one point of a cell.
///
/// ```
/// fn dissipation(at: &fidelift_fem::Sample) -> f64 {
///     at.coefficient("damping") * at.rate().powi(2)
/// }
/// let loss = fidelift_fem::Density::scalar("loss", "The power that damping takes.", dissipation).with_history();
/// ```
pub struct Sample<'a> {
    setting: &'a Setting<'a>,
    geometry: &'a Geometry<'a>,
    /// The cell's place in the selection.
    index: usize,
    values: PerCorner,
    /// The point's barycentric coordinates.
    pub(super) at: PerCorner,
    /// Whether the formula has read anything that differs within the cell. If not, one point stands for all.
    pub(super) varies: Cell<bool>,
    /// The first thing that went wrong. Formulas return plain numbers, so it is kept here.
    pub(super) fault: OnceCell<Error>,
}

impl<'a> Sample<'a> {
    pub(super) fn new(setting: &'a Setting<'a>, geometry: &'a Geometry<'a>, index: usize) -> Self {
        let values = geometry.gather(|node| setting.fields.value(node));
        Self { setting, geometry, index, values, at: [0.0; 4], varies: Cell::new(false), fault: OnceCell::new() }
    }

    /// The point's coordinates.
    pub fn position(&self) -> [f64; 3] {
        self.geometry.position(self.point())
    }

    /// The time.
    pub fn time(&self) -> f64 {
        self.setting.fields.time
    }

    /// The field u.
    pub fn value(&self) -> f64 {
        interpolate(&self.values, self.point())
    }

    /// ∇u.
    pub fn gradient(&self) -> [f64; 3] {
        self.geometry.gradient(&self.values)
    }

    /// ∇×A, where `u` is the component of A across the mesh, or the azimuthal one. See
    /// [`Equation::curl_curl`](crate::Equation::curl_curl).
    pub fn curl(&self) -> [f64; 3] {
        let (gradient, across) = (self.gradient(), self.geometry.across());
        if !self.setting.is_azimuthal {
            return cross(gradient, across);
        }
        // (−∂u/∂z, ∂u/∂r + u/r), with z as the mesh's other axis.
        let axis = if across[1] > across[2] { 2 } else { 1 };
        let mut curl = [-gradient[axis], 0.0, 0.0];
        curl[axis] = gradient[0] + self.value() / self.position()[0];
        curl
    }

    /// ∂u/∂t, by the differences of the equation's scheme. At step 0 it is the initial velocity, which is zero in a
    /// first-order equation. The density must be [`with_history`](crate::Density::with_history).
    pub fn rate(&self) -> f64 {
        self.require_history();
        interpolate(&self.geometry.gather(|node| self.setting.fields.rate(node)), self.point())
    }

    /// ∫ c du from the initial state to the present one, where c multiplies ∂u/∂t in the equation. The density must
    /// be [`with_history`](crate::Density::with_history).
    pub fn stored(&self) -> f64 {
        self.require_history();
        let initial = interpolate(&self.geometry.gather(|node| self.setting.fields.moment.initial[node]), self.point());
        let gain = |piece: &Piece| match piece.enthalpy() {
            Some(mut enthalpy) => self.or_nan(enthalpy.gain(self.variables(piece), initial)),
            None => self.components(piece)[0] * (self.value() - initial),
        };
        self.pieces(|material| material.order == 1).map(gain).sum()
    }

    /// −κ∇u of the equation's diffusion and propagation terms, with a tensor or a law of `u` as the solver takes it.
    pub fn flux(&self) -> [f64; 3] {
        let gradient = self.gradient();
        let mut flux = [0.0; 3];
        for piece in self.pieces(|material| matches!(material.form, Form::Diffusion | Form::Propagation)) {
            let c = self.components(piece);
            let product = match piece.term.form {
                Form::Propagation => gradient.map(|part| c[0] * c[0] * part),
                _ if piece.term.coefficient.len() == 1 => gradient.map(|part| c[0] * part),
                _ => from_fn(|row| dot([c[3 * row], c[3 * row + 1], c[3 * row + 2]], gradient)),
            };
            flux = plus(flux, -1.0, product);
        }
        flux
    }

    /// The scalar coefficient of the equation's term with this key.
    pub fn coefficient(&self, key: &str) -> f64 {
        self.named(key, 1)[0]
    }

    /// The coefficient of the [`vector_form`](crate::Equation::vector_form) with this key.
    pub fn vector_coefficient(&self, key: &str) -> [f64; 3] {
        let [x, y, z, ..] = self.named(key, 3);
        [x, y, z]
    }

    /// See [`Density::field_energy`](crate::Density::field_energy).
    pub(super) fn field_energy(&self) -> f64 {
        let mut energy = -0.5 * dot(self.flux(), self.gradient());
        for piece in self.pieces(|material| matches!(material.form, Form::Curl)) {
            energy += if piece.variables.any(Variables::FLUX_DENSITY) {
                self.or_nan(piece.magnetic_energy(self.variables(piece)))
            } else {
                let curl = self.curl();
                0.5 * self.components(piece)[0] * dot(curl, curl)
            };
        }
        for piece in self.pieces(|material| material.order == 2) {
            energy += 0.5 * self.components(piece)[0] * self.rate().powi(2);
        }
        energy
    }

    fn point(&self) -> &PerCorner {
        self.varies.set(true);
        &self.at
    }

    fn pieces(&self, is_wanted: fn(&Material) -> bool) -> impl Iterator<Item = &Piece> {
        let materials = self.setting.materials.iter().filter(move |material| is_wanted(material));
        materials.map(|material| material.piece(self.index))
    }

    fn named(&self, key: &str, length: usize) -> Components {
        let material = self.setting.materials.iter().find(|material| material.key == key);
        match material.map(|material| material.piece(self.index)) {
            Some(piece) if piece.term.coefficient.len() == length => return self.components(piece),
            Some(piece) if piece.term.coefficient.len() == 9 => {
                self.fail(Error::input("the quantity needs a scalar here").under(&piece.term.key));
            }
            _ => self.fail(Error::failed(format!("its equation has no term \"{key}\" with {length} components"))),
        }
        [f64::NAN; 9]
    }

    fn components(&self, piece: &Piece) -> Components {
        let components = if let Some(constant) = piece.constant() {
            return *constant;
        } else if let Some(mut conduction) = piece.conduction() {
            conduction.mean(self.geometry.centre(), self.time(), &self.values)
        } else {
            piece.term.evaluate(&self.variables(piece))
        };
        components.unwrap_or_else(|error| {
            self.fail(error);
            [f64::NAN; 9]
        })
    }

    /// `[x, y, z, t, u, b]`, as far as a piece's coefficient uses them.
    fn variables(&self, piece: &Piece) -> [f64; 6] {
        let uses = |variables| piece.variables.any(variables);
        let [x, y, z]: Vector = if uses(Variables::SPACE) { self.position() } else { [0.0; 3] };
        let u = if uses(Variables::FIELD) { self.value() } else { 0.0 };
        let b = if uses(Variables::FLUX_DENSITY) { length(self.curl()).max(LEAST_FLUX_DENSITY) } else { 0.0 };
        [x, y, z, self.time(), u, b]
    }

    fn require_history(&self) {
        if !self.setting.has_history {
            let error = Error::failed("a density reads earlier states without saying so");
            self.fail(error.help("add `.with_history()` to it"));
        }
    }

    fn or_nan(&self, result: Result<f64>) -> f64 {
        result.unwrap_or_else(|error| {
            self.fail(error);
            f64::NAN
        })
    }

    fn fail(&self, error: Error) {
        self.fault.get_or_init(|| error);
    }
}
