//! The coefficients of an equation's terms, on the selected cells.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use fidelift_plugin::Result;

use crate::equation::Declared;
use crate::expression::Variables;
use crate::laws::{Conduction, Enthalpy, MagneticEnergy};
use crate::model::Binder;
use crate::term::{Components, Form, Term};

/// One declared term.
pub(super) struct Material {
    pub key: String,
    pub form: Form,
    pub order: usize,
    pieces: Vec<Piece>,
    /// The piece of each selected cell.
    owners: Vec<u32>,
}

/// A term where one formula gives its coefficient.
pub(super) struct Piece {
    pub term: Term,
    pub variables: Variables,
    /// The coefficient, if it is the same everywhere and always.
    constant: Option<Components>,
    /// These tables grow as far as the field goes. Their values do not depend on the order in which they are asked for.
    conduction: Option<Mutex<Conduction>>,
    enthalpy: Option<Mutex<Enthalpy>>,
    magnetic_energy: OnceLock<MagneticEnergy>,
}

impl Material {
    /// `initial` is a state at which the laws hold.
    pub fn new(binder: &Binder, declared: &Declared, cells: &[u32], initial: &[f64]) -> Result<Self> {
        let (mut terms, owners) = binder.pieces_on(declared, cells)?;
        // A law's table starts from the initial value in the term's first cell.
        for (&cell, &owner) in cells.iter().zip(&owners) {
            let elements = &mut terms[owner as usize].elements;
            if elements.is_empty() {
                elements.extend(binder.mesh.cell(cell as usize));
            }
        }
        let pieces = terms.into_iter().map(|term| Piece::new(term, initial)).collect::<Result<_>>()?;
        Ok(Self { key: declared.key.to_owned(), form: declared.form, order: declared.order, pieces, owners })
    }

    /// The piece that holds in the selected cell with this index.
    pub fn piece(&self, index: usize) -> &Piece {
        &self.pieces[self.owners[index] as usize]
    }
}

impl Piece {
    fn new(term: Term, initial: &[f64]) -> Result<Self> {
        let variables = term.variables();
        let is_constant = variables == Variables::NONE && !term.elements.is_empty();
        Ok(Self {
            variables,
            constant: is_constant.then(|| term.evaluate(&[0.0; 6])).transpose()?,
            conduction: Conduction::suits(&term).then(|| Conduction::new(term.clone(), initial).into()),
            enthalpy: Enthalpy::suits(&term).then(|| Enthalpy::new(term.clone(), initial).into()),
            magnetic_energy: OnceLock::new(),
            term,
        })
    }

    pub fn constant(&self) -> Option<&Components> {
        self.constant.as_ref()
    }

    /// The law of a conductivity that the solver averages over each cell.
    pub fn conduction(&self) -> Option<MutexGuard<'_, Conduction>> {
        self.conduction.as_ref().map(lock)
    }

    /// The law of a capacity that depends on the field.
    pub fn enthalpy(&self) -> Option<MutexGuard<'_, Enthalpy>> {
        self.enthalpy.as_ref().map(lock)
    }

    /// ∫ H dB of a reluctivity, for `[x, y, z, t, u, b]`.
    pub fn magnetic_energy(&self, variables: [f64; 6]) -> Result<f64> {
        self.magnetic_energy.get_or_init(|| MagneticEnergy::new(&self.term)).at(&self.term, variables)
    }
}

pub(super) fn lock<T>(law: &Mutex<T>) -> MutexGuard<'_, T> {
    law.lock().unwrap_or_else(PoisonError::into_inner)
}
