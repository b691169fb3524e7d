//! From a coefficient to one term for each of its regions.

use std::collections::{BTreeMap, BTreeSet};

use fidelift_plugin::{Error, Mesh, Region, Result, list};

use super::{Binder, allowed, axes, unknown};
use crate::coefficient::Entry;
use crate::equation::Declared;
use crate::expression::Variables;
use crate::term::{Form, Term};
use crate::{Coefficient, Expression};

const DEFAULT: &str = "default";

impl Binder<'_> {
    pub(super) fn by_region(
        &self,
        key: &str,
        given: &Coefficient,
        form: Form,
        allowed: Variables,
    ) -> Result<Vec<Term>> {
        let (mut terms, owners) = self.pieces(key, given, form, allowed)?;
        for (cell, owner) in owners.into_iter().enumerate() {
            terms[owner as usize].elements.extend_from_slice(self.mesh.cell(cell));
        }
        Ok(terms)
    }

    /// A declared term's pieces, without elements, and which of them each of these cells belongs to.
    pub fn pieces_on(&self, declared: &Declared, cells: &[u32]) -> Result<(Vec<Term>, Vec<u32>)> {
        let (mut terms, owners) =
            self.pieces(declared.key, &declared.coefficient, declared.form, allowed(declared.form))?;
        terms.iter_mut().for_each(|term| term.order = declared.order);
        Ok((terms, cells.iter().map(|&cell| owners[cell as usize]).collect()))
    }

    /// A term without elements for each entry of a coefficient, and the index of each cell's term.
    fn pieces(&self, key: &str, given: &Coefficient, form: Form, allowed: Variables) -> Result<(Vec<Term>, Vec<u32>)> {
        let term = |key: Vec<String>, entry: &Entry| {
            let coefficient = self.components(entry, form, allowed).map_err(|error| error.under(&key))?;
            Ok(Term::new(key, form, coefficient, Vec::new(), self.mesh.dimension + 1))
        };
        let Entry::Table(table) = &given.0 else {
            return Ok((vec![term(vec![key.to_owned()], &given.0)?], vec![0; self.mesh.cell_count()]));
        };
        let owners = share_out(self.mesh, table).map_err(|error| error.at(key))?;
        let terms = table.iter().map(|(name, entry)| term(vec![key.to_owned(), name.clone()], entry));
        Ok((terms.collect::<Result<_>>()?, owners))
    }

    fn components(&self, entry: &Entry, form: Form, allowed: Variables) -> Result<Vec<Expression>> {
        let zero = || self.scope.compile(&0.0.into());
        let scalar = |entry: &Entry| match entry {
            Entry::Scalar(quantity) => self.scope.compile_with(quantity, allowed),
            Entry::List(_) => Err(Error::input("found a list, expected a number or an expression")),
            Entry::Table(_) => Err(Error::input("found a table, expected a number or an expression")),
        };
        let vector = |entry: &Entry| {
            let items = self.one_per_axis(entry)?;
            let component = |axis| items.get(axis).map_or_else(zero, scalar).map_err(|error| error.at(axis));
            (0..3).map(component).collect::<Result<Vec<_>>>()
        };
        match (form, entry) {
            (Form::Vector(_), _) if *entry == Coefficient::default().0 => Ok(vec![zero()?; 3]),
            (Form::Vector(_), _) => vector(entry),
            (Form::Diffusion, Entry::List(rows)) => {
                let mut tensor = vec![zero()?; 9];
                if !matches!(rows.first(), Some(Entry::List(_))) {
                    tensor.iter_mut().step_by(4).zip(vector(entry)?).for_each(|(place, value)| *place = value);
                    return Ok(tensor);
                }
                for (index, row) in self.one_per_axis(entry)?.iter().enumerate() {
                    tensor[3 * index..][..3].clone_from_slice(&vector(row).map_err(|error| error.at(index))?);
                }
                Ok(tensor)
            }
            _ => Ok(vec![scalar(entry)?]),
        }
    }

    fn one_per_axis<'e>(&self, entry: &'e Entry) -> Result<&'e [Entry]> {
        let needed = axes(self.mesh);
        match entry {
            Entry::List(items) if (needed..=3).contains(&items.len()) => Ok(items),
            _ => Err(Error::input(format!("expected a list of {needed} values"))
                .help(format!("give one for each of {}", list(&["x", "y", "z"][..needed])))),
        }
    }
}

/// For each cell, the index of its entry in a table. Where regions nest, the inner one wins.
fn share_out(mesh: &Mesh, table: &BTreeMap<String, Entry>) -> Result<Vec<u32>> {
    let mut listed: Vec<(usize, &Region)> = Vec::new();
    for (index, name) in table.keys().enumerate().filter(|(_, name)| *name != DEFAULT) {
        let known = mesh.regions.iter().map(|region| &region.name);
        let missing = || unknown(mesh, ["region", "regions"], name, known).at(name).blame_name();
        listed.push((index, mesh.region(name).ok_or_else(missing)?));
    }
    listed.sort_by_key(|(_, region)| std::cmp::Reverse(region.cells.len()));
    let mut owners = vec![u32::MAX; mesh.cell_count()];
    for (rank, (_, inner)) in listed.iter().enumerate() {
        let displaced = inner.cells.iter().map(|&cell| std::mem::replace(&mut owners[cell as usize], rank as u32));
        let displaced: BTreeSet<u32> = displaced.filter(|&owner| owner != u32::MAX).collect();
        for outer in displaced.iter().map(|&rank| listed[rank as usize].1) {
            let nested = inner.cells.len() < outer.cells.len()
                && inner.cells.iter().all(|cell| outer.cells.binary_search(cell).is_ok());
            if !nested && table[&inner.name] != table[&outer.name] {
                let message = format!("the regions {} and {} share cells but differ in value", outer.name, inner.name);
                return Err(Error::input(message)
                    .at(&inner.name)
                    .help("list only one of them; a region overrides another only if it lies within it"));
            }
        }
    }
    let default = table.keys().position(|name| name == DEFAULT);
    let mut entries = Vec::with_capacity(owners.len());
    for &owner in &owners {
        let entry = listed.get(owner as usize).map(|(index, _)| *index).or(default);
        entries.push(entry.ok_or_else(|| uncovered(mesh, &owners))? as u32);
    }
    Ok(entries)
}

fn uncovered(mesh: &Mesh, owners: &[u32]) -> Error {
    let lacks = |region: &&Region| region.cells.iter().any(|&cell| owners[cell as usize] == u32::MAX);
    let names: Vec<&String> = mesh.regions.iter().filter(lacks).map(|region| &region.name).collect();
    match names[..] {
        [] => {
            Error::input(format!("{} has cells in no region, which get no value", mesh.name)).help("add default = ...")
        }
        [name] => Error::input(format!("the region \"{name}\" has no value"))
            .help(format!("add {name} = ... or default = ...")),
        _ => Error::input(format!("the regions {} have no value", list(names))).help("add them, or default = ..."),
    }
}
