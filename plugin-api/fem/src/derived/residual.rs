//! A first-order equation's terms, integrated by the solver's own assembly but not summed over the elements.
//!
//! Each element gets nodes of its own, here called slots. A slot's entry is then what its element adds to the equation
//! of one node: the flow that leaves the node into that element.

use std::collections::HashMap;
use std::sync::Mutex;

use fidelift_plugin::Result;

use super::history::Fields;
use super::material::lock;
use crate::assembly::{Request, Space};
use crate::laws::{Conduction, Enthalpy};
use crate::linear::Threads;
use crate::model::{Binder, Facet, facet};
use crate::term::Term;

pub(super) struct Residual {
    /// Its points are the slots'.
    space: Space,
    /// The node of each slot.
    nodes: Vec<u32>,
    /// The terms on facets, and those on cells.
    conditions: Vec<Term>,
    terms: Vec<Term>,
    conductions: Mutex<Vec<Conduction>>,
    enthalpies: Mutex<Vec<Enthalpy>>,
}

impl Residual {
    /// The slots are the corners of `cells` in turn, and then those of `facets`. `conditions` are terms on facets.
    pub fn new(binder: &Binder, cells: &[u32], facets: &[Facet], mut conditions: Vec<Term>) -> Result<Self> {
        let Binder { mesh, equation, .. } = binder;
        let corners = mesh.dimension + 1;
        let mut nodes: Vec<u32> = cells.iter().flat_map(|&cell| mesh.cell(cell as usize)).copied().collect();
        let slots_of_cell = |index: usize| (index * corners) as u32..((index + 1) * corners) as u32;

        let mut terms = Vec::new();
        for declared in &equation.terms {
            let (mut pieces, owners) = binder.pieces_on(declared, cells)?;
            for (index, owner) in owners.into_iter().enumerate() {
                pieces[owner as usize].elements.extend(slots_of_cell(index));
            }
            terms.extend(pieces);
        }
        for source in binder.point_sources()? {
            if let Some(index) = nodes.chunks_exact(corners).position(|cell| cell == source.elements) {
                terms.push(Term { elements: slots_of_cell(index).collect(), ..source });
            }
        }
        let mut first_slots = HashMap::new();
        for key in facets {
            first_slots.insert(key, nodes.len() as u32);
            nodes.extend(&key[..mesh.dimension]);
        }
        for condition in &mut conditions {
            let keys = condition.elements.chunks_exact(mesh.dimension).map(|nodes| facet(nodes.iter()));
            let firsts = keys.filter_map(|key| first_slots.get(&key).copied());
            condition.elements = firsts.flat_map(|first| first..first + mesh.dimension as u32).collect();
        }
        conditions.retain(|term| !term.elements.is_empty());
        terms.retain(|term| !term.elements.is_empty() && !term.is_zero());

        let initial = binder.at_nodes("initial", equation.initial)?;
        let initial: Vec<f64> = nodes.iter().map(|&node| initial[node as usize]).collect();
        let (capacities, terms): (Vec<_>, Vec<_>) = terms.into_iter().partition(Enthalpy::suits);
        let (conductivities, terms): (Vec<_>, Vec<_>) = terms.into_iter().partition(Conduction::suits);
        let points = nodes.iter().map(|&node| mesh.points[node as usize]).collect();
        Ok(Self {
            space: Space { points, axisymmetric: equation.axisymmetric },
            nodes,
            conditions,
            terms,
            conductions: Mutex::new(conductivities.into_iter().map(|term| Conduction::new(term, &initial)).collect()),
            enthalpies: Mutex::new(capacities.into_iter().map(|term| Enthalpy::new(term, &initial)).collect()),
        })
    }

    /// The node of each slot.
    pub fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    /// Each slot's entry. The initial state solves no equation, so at step 0 only the facets have entries.
    pub fn evaluate(&self, fields: &Fields) -> Result<Vec<f64>> {
        let gather = |state: &[f64]| self.nodes.iter().map(|&node| state[node as usize]).collect::<Vec<_>>();
        let state = gather(fields.moment.state);
        let rate: Vec<f64> = self.nodes.iter().map(|&node| fields.rate(node as usize)).collect();
        let request = || Request { time: fields.time, state: &state, ..Request::default() };

        let mut entries = vec![0.0; state.len()];
        let mut add = |term: &Term| {
            let operand = if term.order == 0 { &state } else { &rate };
            self.space.integrate(term, Request { operand, vector: Some(&mut entries), ..request() })
        };
        self.conditions.iter().try_for_each(&mut add)?;
        if fields.moment.past.is_empty() {
            return Ok(entries);
        }
        self.terms.iter().try_for_each(add)?;
        for conduction in lock(&self.conductions).iter_mut() {
            conduction.add(&self.space, Request { vector: Some(&mut entries), ..request() })?;
        }
        for enthalpy in lock(&self.enthalpies).iter_mut() {
            for &(weight, earlier) in &fields.differences {
                enthalpy.begin(
                    &self.space,
                    &Threads::default(),
                    fields.time,
                    &[(1.0, &gather(earlier))],
                    &mut vec![0.0; state.len()],
                )?;
                enthalpy.add(&self.space, &state, weight, 0.0, Some(&mut entries), None)?;
            }
        }
        Ok(entries)
    }
}
