//! Sources, fluxes and fixed values, as shapes in space times signals in time wherever their formulas allow.

use fidelift_plugin::Result;

use crate::assembly::{Request, Space};
use crate::expression::Variables;
use crate::linear::{Threads, add_scaled};
use crate::sweep::Varying;
use crate::term::Term;

/// A sparse vector that is scaled by a function of time.
#[derive(Clone)]
pub(super) struct Shaped {
    /// The first term that has this signal, without its elements and with the signal as its coefficient.
    signal: Term,
    entries: Vec<(u32, f64)>,
}

impl Shaped {
    pub fn signal(&self, time: f64) -> Result<f64> {
        Ok(self.signal.evaluate(&[0.0, 0.0, 0.0, time, 0.0, 0.0])?[0])
    }

    pub fn dense(&self, nodes: usize) -> Vec<f64> {
        let mut vector = vec![0.0; nodes];
        self.add_to(&mut vector, 1.0);
        vector
    }

    fn add_to(&self, total: &mut [f64], scale: f64) {
        self.entries.iter().for_each(|&(node, value)| total[node as usize] += scale * value);
    }
}

/// The right-hand side, but for loads that depend on the state.
pub(super) struct Loads {
    pub shaped: Vec<Shaped>,
    /// Those that have to be integrated at each step.
    pub moving: Vec<Varying>,
    pub integrations: usize,
}

impl Loads {
    pub fn new(terms: Vec<Term>, space: &Space, prepare: impl Fn(Term) -> Varying) -> Result<Self> {
        let (shaped, moving) = separate(terms, space, |term, vector| integrate(term, space, vector))?;
        Ok(Self { integrations: shaped.len(), shaped, moving: moving.into_iter().map(prepare).collect() })
    }

    pub fn add_to(&mut self, total: &mut [f64], scale: f64, time: f64, space: &Space, threads: &Threads) -> Result<()> {
        for load in &self.shaped {
            load.add_to(total, scale * load.signal(time)?);
        }
        if !self.moving.is_empty() {
            let mut vector = vec![0.0; total.len()];
            for load in &mut self.moving {
                load.add(space, threads, Request { time, vector: Some(&mut vector), ..Request::default() })?;
            }
            add_scaled(total, -scale, &vector);
            self.integrations += 1;
        }
        Ok(())
    }
}

/// Adds ∫ f v. Assembly gives its negative, which belongs to the left-hand side.
fn integrate(term: &Term, space: &Space, total: &mut [f64]) -> Result<()> {
    let negate = |values: &mut [f64]| values.iter_mut().for_each(|value| *value = -*value);
    negate(total);
    space.integrate(term, Request { vector: Some(total), ..Request::default() })?;
    negate(total);
    Ok(())
}

/// Calls `take` with each node of a fixed term and its value.
pub(super) fn fixed_values(term: &Term, space: &Space, time: f64, mut take: impl FnMut(usize, f64)) -> Result<()> {
    for node in term.elements.iter().map(|&node| node as usize) {
        let [x, y, z] = space.points[node];
        take(node, term.evaluate(&[x, y, z, time, 0.0, 0.0])?[0]);
    }
    Ok(())
}

/// One vector for each distinct signal, made by `add` from the terms' shapes; and the terms that do not separate.
pub(super) fn separate(
    terms: Vec<Term>,
    space: &Space,
    add: impl Fn(&Term, &mut [f64]) -> Result<()>,
) -> Result<(Vec<Shaped>, Vec<Term>)> {
    let (mut groups, mut rest): (Vec<(Term, Vec<Term>)>, _) = (Vec::new(), Vec::new());
    for term in terms {
        let Some(products) = term.coefficient[0].separate(Variables::TIME) else {
            rest.push(term);
            continue;
        };
        for (shape, signal) in products {
            let part = Term { coefficient: vec![shape], ..term.clone() };
            match groups.iter_mut().find(|(known, _)| known.coefficient[0] == signal) {
                Some((_, parts)) => parts.push(part),
                None => groups.push((Term::new(term.key.clone(), term.form, vec![signal], Vec::new(), 1), vec![part])),
            }
        }
    }
    let mut shaped = Vec::new();
    for (signal, parts) in groups {
        let mut vector = vec![0.0; space.points.len()];
        parts.iter().try_for_each(|part| add(part, &mut vector))?;
        let entries: Vec<_> = (0..).zip(vector).filter(|&(_, value)| value != 0.0).collect();
        if !entries.is_empty() {
            shaped.push(Shaped { signal, entries });
        }
    }
    Ok((shaped, rest))
}
