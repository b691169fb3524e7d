//! The system of one step. What never changes is assembled once.

use fidelift_plugin::Result;

use super::Stage;
use super::loads::{Loads, fixed_values};
use crate::assembly::{Request, Space};
use crate::expression::Variables;
use crate::linear::{Linear, Matrix, add_scaled, blend};
use crate::term::{Form, Term};

pub(super) struct System {
    pub linear: Linear,
    pub space: Space,
    pub loads: Loads,
    pub fixed: Vec<Term>,
    fixed_nodes: Vec<u32>,
    weights: [f64; 3],
    /// w₁ M₁ and w₂ M₂, of the constant terms.
    pub inertia: [Option<Matrix>; 2],
    /// A + w₁ M₁ + w₂ M₂, of the constant terms.
    pub constant: Matrix,
    /// Whether the constant terms are all known to be symmetric, with no negative eigenvalue.
    pub is_dissipative: bool,
    /// The terms that depend on the time or the state.
    varying: Vec<Term>,
    /// The matrix that is factorised, if it depends on the time alone.
    factorised: Option<Matrix>,
}

impl System {
    pub fn new(linear: Linear, space: Space, terms: Vec<Term>, fixed: Vec<Term>, weights: [f64; 3]) -> Result<Self> {
        let (loads, terms): (Vec<_>, Vec<_>) = terms
            .into_iter()
            .partition(|term| matches!(term.form, Form::Load) && !term.variables().any(Variables::STATE));
        let (varying, steady): (Vec<_>, Vec<_>) =
            terms.into_iter().partition(|term| term.variables().any(Variables::TIME | Variables::STATE));
        let assemble = |order: usize| -> Result<Option<Matrix>> {
            let mut total = None;
            for term in steady.iter().filter(|term| term.order == order) {
                let matrix = total.get_or_insert_with(|| Matrix::zeros(&linear.pattern));
                space.integrate(term, Request { matrix: Some((matrix, weights[order])), ..Request::default() })?;
            }
            Ok(total)
        };
        let (stiffness, (first, second)) =
            linear.threads.join(space.points.len(), || assemble(0), || (assemble(1), assemble(2)));
        let (mut constant, inertia) = (stiffness?.unwrap_or_else(|| Matrix::zeros(&linear.pattern)), [first?, second?]);
        let is_dissipative = steady.into_iter().all(|term| !matches!(term.form, Form::Scalar(_) | Form::Vector(_)));
        inertia.iter().flatten().for_each(|matrix| add_scaled(&mut constant.values, 1.0, &matrix.values));
        let fixed_nodes = fixed.iter().flat_map(|term| &term.elements).copied().collect();
        let loads = Loads::new(loads, &space)?;
        Ok(Self {
            linear,
            space,
            loads,
            fixed,
            fixed_nodes,
            weights,
            inertia,
            constant,
            varying,
            is_dissipative,
            factorised: None,
        })
    }

    pub fn is_constant(&self) -> bool {
        self.varying.is_empty()
    }

    pub fn is_nonlinear(&self) -> bool {
        self.varying.iter().any(|term| term.variables().any(Variables::STATE))
    }

    pub fn factorise(&mut self, mut matrix: Matrix) -> Result<()> {
        matrix.isolate(&self.fixed_nodes);
        self.linear.factorise(matrix, self.is_constant())
    }

    /// Sets the entries of the fixed nodes to zero.
    pub fn release(&self, vector: &mut [f64]) {
        self.fixed_nodes.iter().for_each(|&node| vector[node as usize] = 0.0);
    }

    /// Puts a stage's fixed values into a guess.
    pub fn fix(&self, stage: &Stage, mut guess: Vec<f64>) -> Result<Vec<f64>> {
        for term in &self.fixed {
            fixed_values(term, &self.space, stage.end, |node, value| {
                guess[node] = if stage.start.is_some() { 0.5 * (stage.bases[0][node] + value) } else { value };
            })?;
        }
        Ok(guess)
    }

    /// The part of the right-hand side that does not depend on the unknown.
    pub fn known(&mut self, stage: &Stage) -> Result<Vec<f64>> {
        let mut total = vec![0.0; self.constant.size()];
        let share = if stage.start.is_some() { 0.5 } else { 1.0 };
        for time in stage.start.into_iter().chain([stage.end]) {
            self.loads.add_to(&mut total, share, time, &self.space)?;
        }
        for (matrix, base) in self.inertia.iter().zip(stage.bases) {
            matrix.iter().for_each(|matrix| matrix.add_product(&mut total, 1.0, base, &self.linear.threads));
        }
        Ok(total)
    }

    /// The right-hand side less the left at `x`, on the free nodes.
    pub fn residual(&self, stage: &Stage, known: &[f64], x: &[f64]) -> Result<Vec<f64>> {
        let mut total: Vec<f64> = known.iter().map(|value| -value).collect();
        self.constant.add_product(&mut total, 1.0, x, &self.linear.threads);
        self.each_varying(stage, x, |term, request| {
            self.space.integrate(term, Request { vector: Some(&mut total), ..request })
        })?;
        total.iter_mut().for_each(|value| *value = -*value);
        self.release(&mut total);
        Ok(total)
    }

    /// The matrix with the coefficients as they are at `x`; with `tangent`, the Jacobian.
    pub fn matrix(&self, stage: &Stage, x: &[f64], tangent: bool) -> Result<Matrix> {
        let mut total = self.constant.clone();
        self.each_varying(stage, x, |term, request| {
            self.space
                .integrate(term, Request { matrix: Some((&mut total, self.weights[term.order])), tangent, ..request })
        })?;
        Ok(total)
    }

    fn each_varying(
        &self,
        stage: &Stage,
        x: &[f64],
        mut visit: impl FnMut(&Term, Request) -> Result<()>,
    ) -> Result<()> {
        let mut derivatives = [None, None];
        for term in &self.varying {
            let weight = self.weights[term.order];
            let operand = match term.order.checked_sub(1) {
                None => x,
                Some(index) => derivatives[index].get_or_insert_with(|| blend(weight, x, -weight, stage.bases[index])),
            };
            visit(term, Request { time: stage.time(), state: x, operand, ..Request::default() })?;
        }
        Ok(())
    }

    /// Solves a linear stage, as a correction to the last state, so that an iterative solver's tolerance applies to
    /// the change.
    pub fn solve(&mut self, stage: &Stage) -> Result<Vec<f64>> {
        let mut x = self.fix(stage, stage.bases[0].to_vec())?;
        if !self.is_constant() {
            let matrix = self.matrix(stage, &x, false)?;
            if self.factorised.as_ref() != Some(&matrix) {
                self.factorise(matrix.clone())?;
                self.factorised = Some(matrix);
            }
        }
        let known = self.known(stage)?;
        let mut correction = self.residual(stage, &known, &x)?;
        self.linear.solve(&mut correction)?;
        self.release(&mut correction);
        add_scaled(&mut x, 1.0, &correction);
        Ok(x)
    }
}
