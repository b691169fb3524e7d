//! The manifest's `output.quantities`: quantities on all cells.

use std::sync::Arc;

use fidelift_plugin::{Derived, Error, Moment, Result, Selection};

use super::{BoundQuantity, Domain};
use crate::case::{Case, Fidelity, Manifest};
use crate::mesh::CachedMesh;
use crate::registry::Registry;

/// The arrays that fidelift itself writes, which a quantity would overwrite.
const TAKEN: [&str; 15] = [
    "cells",
    "cells_high",
    "corrected",
    "known_steps",
    "learned",
    "lifted",
    "low",
    "nodes",
    "nodes_high",
    "projected",
    "projected_known",
    "region",
    "spread",
    "state",
    "times",
];

/// The quantities to write as fields, on one mesh. There may be none.
#[derive(Default)]
pub struct QuantityFields(Vec<BoundQuantity>);

impl QuantityFields {
    /// On a fidelity's mesh, with its physics.
    pub fn of(manifest: &Manifest, fidelity: &Fidelity) -> Result<Self> {
        Self::new(manifest, &manifest.tables()?.output.quantities, || Ok(Domain::of(fidelity)))
    }

    /// On the fine mesh, if there is one, with the physics of the manifest's `high` or else with the coarse one.
    pub fn of_corrected_run(case: &Case, fine_mesh: Option<&Arc<CachedMesh>>, registry: &Registry) -> Result<Self> {
        Self::new(&case.manifest, &case.tables.output.quantities, || match fine_mesh {
            Some(mesh) => Domain::on_fine_mesh(case, mesh, registry),
            None => Ok(Domain::of(&case.low)),
        })
    }

    fn new(manifest: &Manifest, names: &[String], domain: impl FnOnce() -> Result<Domain>) -> Result<Self> {
        let mut fields = Self::default();
        if names.is_empty() {
            return Ok(fields);
        }
        let domain = domain()?;
        let physics = domain.physics()?;
        let cells: Vec<u32> = (0..domain.mesh().cell_count() as u32).collect();
        for (index, name) in names.iter().enumerate() {
            let locate = |error: Error| manifest.locate(error.at(index).under(&["output", "quantities"]));
            let physics = physics.map_or_else(|| domain.require_physics(), Ok).map_err(locate)?;
            let declared = physics.quantity(name).map_err(locate)?;
            check_name(name, &names[..index]).map_err(locate)?;
            fields.0.push(BoundQuantity::new(&domain, declared, Selection::Cells(&cells))?);
        }
        Ok(fields)
    }

    /// The quantities, in the order of [`Self::read`].
    pub fn declared(&self) -> impl Iterator<Item = &Derived> {
        self.0.iter().map(|quantity| &quantity.declared)
    }

    /// Whether any of them uses the past or the initial state.
    pub fn needs_history(&self) -> bool {
        self.0.iter().any(BoundQuantity::needs_history)
    }

    /// For each quantity its mean on each cell, with a vector's three components side by side.
    pub fn read(&self, moment: &Moment) -> Result<Vec<Vec<f64>>> {
        self.0.iter().map(|quantity| quantity.evaluate(moment)).collect()
    }
}

/// A quantity's name becomes that of a file.
fn check_name(name: &str, earlier: &[String]) -> Result<()> {
    if earlier.iter().any(|other| other == name) {
        return Err(Error::input(format!("the quantity {name} is listed twice")).help("remove one of them"));
    }
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    if name.is_empty() || !is_plain || TAKEN.contains(&name) {
        return Err(Error::input(format!("\"{name}\" cannot be the name of an array in the output folder"))
            .help("read the quantity with a probe, or ask the plugin's author to rename it"));
    }
    Ok(())
}
