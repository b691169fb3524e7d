//! The integral over `u` of a coefficient that may also depend on the position and the time.

use fidelift_plugin::{Error, Result};

use super::table::{Barrier, Integrals, Law, Sorted, Table};
use crate::Expression;
use crate::expression::Variables;
use crate::term::{Term, short};

/// One product f(x, y, z, t) g(u) of a coefficient, with the integrals of g.
struct Product {
    factor: Expression,
    law: Expression,
    table: Table,
}

enum Method {
    /// The coefficient is a law of `u` alone.
    Uniform(Table),
    /// It is a sum of products.
    Separable(Vec<Product>),
    /// It is integrated anew at each point.
    Pointwise,
}

/// The integral of one component of a term's coefficient.
pub(super) struct Antiderivative {
    component: usize,
    method: Method,
}

impl Antiderivative {
    /// Tables start at the initial value in the term's first cell, where the law is known to hold.
    pub fn new(term: &Term, component: usize, initial: &[f64]) -> Self {
        let first_cell = &term.elements[..term.corners];
        let origin = first_cell.iter().map(|&node| initial[node as usize]).sum::<f64>() / term.corners as f64;
        let table = || Table::new(origin, 1.0);
        let expression = &term.coefficient[component];
        let method = if expression.variables() == Variables::FIELD {
            Method::Uniform(table())
        } else if let Some(products) = expression.separate(Variables::FIELD) {
            let product = |(factor, law)| Product { factor, law, table: table() };
            Method::Separable(products.into_iter().map(product).collect())
        } else {
            Method::Pointwise
        };
        Self { component, method }
    }

    /// Whether the coefficient is a law of `u` alone.
    pub fn is_uniform(&self) -> bool {
        matches!(self.method, Method::Uniform(_))
    }

    /// Such a law's table over a range of `u`, if it holds all through it.
    pub fn table_over(&mut self, term: &Term, range: [f64; 2]) -> Option<&Sorted> {
        let Method::Uniform(table) = &mut self.method else { return None };
        table.over(&Law { expression: &term.coefficient[self.component], variables: [0.0; 6], is_signed: false }, range)
    }

    /// The coefficient and its integrals for `[x, y, z, t, u, b]`.
    ///
    /// Only their differences at one point have a meaning, and only between calls with the same `origin`. That is a
    /// value of `u` nearby, where an integral starts that has no table.
    #[inline]
    pub fn at(&mut self, term: &Term, variables: [f64; 6], origin: impl FnOnce() -> f64) -> Result<Integrals> {
        let u = variables[4];
        let is_signed = term.coefficient.len() > 1;
        let whole = Law { expression: &term.coefficient[self.component], variables, is_signed };
        let integrals = match &mut self.method {
            Method::Uniform(table) => table.at(&whole, u),
            Method::Separable(products) => sum_of_products(products, variables),
            Method::Pointwise => {
                let origin = origin();
                Table::new(origin, (u - origin).abs()).at(&whole, u)
            }
        };
        let integrals = integrals.map_err(|barrier| refusal(term, variables, barrier))?;
        if !(integrals.value >= 0.0 && integrals.first.is_finite()) {
            term.evaluate(&variables)?;
        }
        Ok(integrals)
    }
}

fn sum_of_products(products: &mut [Product], variables: [f64; 6]) -> Result<Integrals, Barrier> {
    let mut total = Integrals::default();
    for Product { factor, law, table } in products {
        let scale = factor.value(&variables);
        let part = table.at(&Law { expression: law, variables, is_signed: true }, variables[4])?;
        total.value += scale * part.value;
        total.first += scale * part.first;
        total.second += scale * part.second;
    }
    Ok(total)
}

/// The error for a coefficient that has no integral up to the `u` in `variables`.
#[cold]
fn refusal(term: &Term, variables: [f64; 6], Barrier(barrier): Barrier) -> Error {
    let mut at_barrier = variables;
    at_barrier[4] = barrier;
    term.evaluate(&variables).and_then(|_| term.evaluate(&at_barrier)).err().unwrap_or_else(|| {
        Error::input(format!("the {} varies too fast to be integrated past u = {}", term.name(), short(barrier)))
            .under(&term.key)
            .help("give it as a curve, or as a smoother law")
    })
}
