//! From boundary conditions to terms on facets and fixed nodes.

use std::collections::{BTreeSet, HashSet};

use fidelift_plugin::{Error, Quantity, Result};

use super::{Binder, allowed, slack, unknown};
use crate::Condition;
use crate::expression::Variables;
use crate::options::{Name, Names};
use crate::term::{Form, Term};

/// A facet's nodes in ascending order, filled up with `u32::MAX`.
pub(crate) type Facet = [u32; 3];

impl Binder<'_> {
    /// Adds the conditions' integrals to the terms, and returns the fixed values.
    pub fn boundaries(&self, terms: &mut Vec<Term>) -> Result<Vec<Term>> {
        let mut fixed = Vec::new();
        for (index, condition) in self.equation.conditions.iter().enumerate() {
            self.condition(condition, &["boundaries".to_owned(), index.to_string()], terms, &mut fixed)?;
        }
        if self.is_azimuthal() {
            let slack = slack(self.mesh);
            let on_axis = (0..).zip(&self.mesh.points).filter(|(_, point)| point[0] <= slack).map(|(node, _)| node);
            let zero = vec![self.scope.compile(&0.0.into())?];
            fixed.push(Term::new(vec!["axisymmetric".to_owned()], Form::Load, zero, on_axis.collect(), 1));
        }
        // Of two values for one node, the later holds.
        let mut taken = HashSet::new();
        fixed.iter_mut().rev().for_each(|term| term.elements.retain(|&node| taken.insert(node)));
        Ok(fixed)
    }

    /// The facets on which the field's value is given.
    pub fn fixed_facets(&self) -> Result<BTreeSet<Facet>> {
        let mut facets = BTreeSet::new();
        for condition in self.equation.conditions.iter().filter(|condition| condition.value.is_some()) {
            facets.extend(self.facets(&condition.on)?);
        }
        Ok(facets)
    }

    fn condition(&self, given: &Condition, key: &[String], terms: &mut Vec<Term>, fixed: &mut Vec<Term>) -> Result<()> {
        let corners = self.mesh.dimension;
        let facets = self.facets(&given.on).map_err(|error| error.at("on").under(key))?;
        let term = |name: &str, quantity: &Quantity, form, allowed| -> Result<Term> {
            let key = [key, &[name.to_owned()]].concat();
            let coefficient = self.scope.compile_with(quantity, allowed).map_err(|error| error.under(&key))?;
            Ok(Term::new(key, form, vec![coefficient], flatten(&facets, corners), corners))
        };
        let (outside, any) = (Variables::SPACE | Variables::TIME, allowed(Form::Load));
        let refuse = |message: &str, help: &str| Err(Error::input(message).under(key).help(help));
        if given.value.is_none() && self.faces_among(&facets, &self.mesh.cells).len() < facets.len() {
            return refuse("the boundary has facets that belong to no cell", "mesh it together with the domain");
        }
        match (&given.value, &given.flux, &given.convection, &given.ambient, given.absorbing) {
            (Some(value), None, None, None, false) => {
                fixed.push(Term { corners: 1, ..term("value", value, Form::Load, outside)? });
            }
            (None, Some(flux), None, None, false) => terms.push(term("flux", flux, Form::Load, any)?),
            (None, None, Some(convection), Some(ambient), false) => {
                let transfer = term("convection", convection, Form::Mass, any)?;
                let mut inflow = term("ambient", ambient, Form::Load, outside)?;
                inflow.coefficient[0] = inflow.coefficient[0].times(&transfer.coefficient[0]);
                terms.extend([transfer, inflow]);
            }
            (None, None, None, None, true) => self.absorb(facets, terms).map_err(|e| e.at("absorbing").under(key))?,
            (None, None, Some(_), None, false) => {
                return refuse("convection needs an ambient value", "add ambient = ...");
            }
            (None, None, None, _, false) => {
                return refuse("the boundary has no condition", "add value, flux, or convection with ambient");
            }
            _ => {
                let help =
                    "keep one of value, flux, convection and absorbing; to add two fluxes, list the boundary twice";
                return refuse("the boundary has more than one condition", help);
            }
        }
        Ok(())
    }

    /// v² ∂u/∂n = −v ∂u/∂t, with the speed v of the cell behind each facet.
    fn absorb(&self, mut facets: BTreeSet<Facet>, terms: &mut Vec<Term>) -> Result<()> {
        let (corners, mut damping) = (self.mesh.dimension, Vec::new());
        for speed in terms.iter().filter(|term| matches!(term.form, Form::Propagation)) {
            let own = self.faces_among(&facets, &speed.elements);
            facets.retain(|facet| !own.contains(facet));
            let term =
                Term::new(speed.key.clone(), Form::Mass, speed.coefficient.clone(), flatten(&own, corners), corners);
            damping.push(Term { order: 1, ..term });
        }
        if damping.is_empty() {
            return Err(Error::input("only a wave can be absorbed").help("use value, flux or convection"));
        }
        terms.extend(damping);
        Ok(())
    }

    fn facets(&self, on: &Names) -> Result<BTreeSet<Facet>> {
        let named = |name: &Name| {
            let name = match name {
                Name::Text(text) => text.clone(),
                Name::Number(number) => number.to_string(),
            };
            let known = self.mesh.boundaries.iter().map(|boundary| &boundary.name);
            let missing = || unknown(self.mesh, ["boundary", "boundaries"], &name, known);
            let boundary = self.mesh.boundary(&name).ok_or_else(missing)?;
            Ok(boundary.facets.chunks_exact(self.mesh.dimension).map(|nodes| facet(nodes.iter())))
        };
        let mut facets = BTreeSet::new();
        match on {
            Names::One(name) => facets.extend(named(name)?),
            Names::Several(names) => {
                for (index, name) in names.iter().enumerate() {
                    facets.extend(named(name).map_err(|error: Error| error.at(index))?);
                }
            }
        }
        if facets.is_empty() {
            return Err(Error::input("the boundary is empty").help("name one that has facets, or drop the condition"));
        }
        Ok(facets)
    }

    /// Those facets that are a face of one of the cells.
    fn faces_among(&self, facets: &BTreeSet<Facet>, cells: &[u32]) -> BTreeSet<Facet> {
        let corners = self.mesh.dimension;
        let mut touched = vec![false; self.mesh.node_count()];
        flatten(facets, corners).iter().for_each(|&node| touched[node as usize] = true);
        let near = |cell: &&[u32]| cell.iter().filter(|&&node| touched[node as usize]).count() >= corners;
        let faces = cells.chunks_exact(corners + 1).filter(near).flat_map(|cell| {
            (0..=corners).map(move |opposite| facet(cell[..opposite].iter().chain(&cell[opposite + 1..])))
        });
        faces.filter(|face| facets.contains(face)).collect()
    }
}

pub(crate) fn facet<'a>(nodes: impl Iterator<Item = &'a u32>) -> Facet {
    let mut facet = [u32::MAX; 3];
    facet.iter_mut().zip(nodes).for_each(|(place, &node)| *place = node);
    facet.sort_unstable();
    facet
}

fn flatten(facets: &BTreeSet<Facet>, corners: usize) -> Vec<u32> {
    facets.iter().flat_map(|facet| &facet[..corners]).copied().collect()
}
