//! Sparse linear systems.

mod cholesky;
mod dissection;
mod factor_cache;
mod ldl;
mod lu;
mod matrix;
mod recycling;
mod russell;
mod threads;

use std::sync::Arc;

use fidelift_plugin::{Error, Mesh, Result, Summary};

use crate::Solver;
use crate::pattern::Pattern;
use cholesky::Cholesky;
use dissection::Front;
use factor_cache::FACTOR_CACHE;
pub(crate) use fidelift_numerics::vector::{add_scaled, dot};
pub(crate) use ldl::Ldl;
use lu::Lu;
pub(crate) use matrix::{Matrix, blend, extremes, largest};
use russell::Russell;
pub(crate) use threads::Threads;

/// A 3D factor with more entries (1 GB, near 190,000 nodes) costs more than multigrid does in a run of usual length.
const MAX_ENTRIES_3D: usize = 125_000_000;
/// LU with pivoting fills in several times as much, so an unsymmetric system turns to multigrid near 25,000 nodes.
const MAX_UNSYMMETRIC_ENTRIES_3D: usize = 8_000_000;

/// The mesh's nodes in the order of elimination, which all of a run's vectors and matrices use.
pub(crate) struct Numbering {
    /// The mesh's index of each node.
    pub order: Vec<u32>,
    /// The inverse of `order`.
    pub position: Vec<u32>,
}

/// Solves systems on one mesh, and counts its work.
pub(crate) struct Linear {
    pub pattern: Arc<Pattern>,
    pub threads: Threads,
    root: Arc<Front>,
    /// `Auto` stays only where the choice depends on the matrix's symmetry.
    solver: Solver,
    factor: Option<Factor>,
    symmetric: bool,
    factorisations: usize,
    pub solves: usize,
}

enum Factor {
    Cholesky(Arc<Cholesky>),
    Lu(Box<Lu>),
    Russell(Russell),
}

impl Linear {
    pub fn new(mesh: &Mesh, solver: Solver, threads: usize) -> (Self, Numbering) {
        let threads = Threads::new(threads, mesh.node_count());
        let pattern = Pattern::new(mesh.node_count(), &mesh.cells, mesh.dimension + 1);
        let (order, mut root) = dissection::dissect(&mesh.points, &pattern, &threads);
        let mut position = vec![0; order.len()];
        (0..).zip(&order).for_each(|(new, &old)| position[old as usize] = new);
        let pattern = Arc::new(pattern.renumbered(&order, &position));
        root.connect(0, &pattern, &threads);
        let solver = match solver {
            Solver::Auto if mesh.dimension == 3 && root.entries > MAX_ENTRIES_3D => Solver::Amg,
            Solver::Auto if mesh.dimension < 3 || root.entries <= MAX_UNSYMMETRIC_ENTRIES_3D => Solver::Direct,
            chosen => chosen,
        };
        tracing::debug!("{} nodes; a factor has {} entries; solver {solver:?}", order.len(), root.entries);
        let root = Arc::new(root);
        let linear =
            Self { pattern, threads, root, solver, factor: None, symmetric: false, factorisations: 0, solves: 0 };
        (linear, Numbering { order, position })
    }

    /// Makes this the matrix to solve with. If it is `lasting`, other runs may share its factorisation.
    pub fn factorise(&mut self, matrix: Matrix, lasting: bool) -> Result<()> {
        self.factor = None;
        if !largest(&matrix.values).is_finite() {
            return Err(Error::failed("the system's matrix overflows").help("check the coefficients' units"));
        }
        self.symmetric = matrix.is_symmetric();
        if self.solver == Solver::Auto && !self.symmetric {
            self.solver = Solver::Amg;
        }
        self.factorisations += 1;
        self.factor = Some(match self.solver {
            Solver::Amg => Factor::Russell(Russell::amg(matrix, self.symmetric, self.threads.count())?),
            Solver::Umfpack => Factor::Russell(Russell::umfpack(matrix)?),
            Solver::Auto | Solver::Direct => self.direct(matrix, lasting)?,
        });
        Ok(())
    }

    fn direct(&mut self, matrix: Matrix, lasting: bool) -> Result<Factor> {
        if lasting && let Some(factor) = FACTOR_CACHE.find(&matrix) {
            tracing::debug!("sharing the factorisation of an earlier run");
            return Ok(Factor::Cholesky(factor));
        }
        if self.symmetric
            && let Some(factor) = Cholesky::new(&matrix, &self.root, &self.threads)?
        {
            let factor = Arc::new(factor);
            if lasting {
                FACTOR_CACHE.keep(matrix, &factor);
            }
            return Ok(Factor::Cholesky(factor));
        }
        self.symmetric = false;
        Ok(Factor::Lu(Box::new(Lu::new(&matrix)?)))
    }

    /// Whether a symmetric matrix is solved by iteration.
    pub fn is_iterative(&self) -> bool {
        self.solver == Solver::Amg
    }

    /// Says that the right-hand sides to come are the steps of one linear run, so that each solve may help the next.
    pub fn expect_sequence(&mut self) {
        if let (true, Solver::Amg, Some(Factor::Russell(solver))) = (self.symmetric, self.solver, &mut self.factor) {
            solver.expect_sequence();
        }
    }

    /// Whether the present matrix is symmetric, and not known to be indefinite.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&mut self, x: &mut [f64]) -> Result<()> {
        self.solves += 1;
        self.solve_uncounted(x)
    }

    /// A solve that belongs to the factorisation, and not to a step.
    pub fn solve_uncounted(&mut self, x: &mut [f64]) -> Result<()> {
        match self.factor.as_mut().ok_or_else(|| Error::failed("no matrix is factorised"))? {
            Factor::Cholesky(factor) => factor.solve(x, &self.threads),
            Factor::Lu(factor) => factor.solve(x),
            Factor::Russell(solver) => solver.solve(x, &self.threads)?,
        }
        if x.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Ok(());
        }
        Err(Error::failed("the solution is not finite").help(
            "the system is singular or the field overflows; check the coefficients, their units and the boundaries",
        ))
    }

    pub fn summary(&self) -> Summary {
        let solver = match (self.solver, &self.factor) {
            (Solver::Amg, _) => "amg",
            (Solver::Umfpack, _) => "umfpack",
            (_, Some(Factor::Lu(_))) => "lu",
            _ => "cholesky",
        };
        Summary::default()
            .fact("solver", solver)
            .fact("factorisations", self.factorisations)
            .fact("solves", self.solves)
    }
}
