//! The solvers `amg` and `umfpack`, through russell_sparse.

use fidelift_plugin::{Error, Result};
use russell_lab::Vector;
use russell_sparse::{AmgCoarsening, CooMatrix, Genie, IterativeMethod, LinSolParams, LinSolver, Sym};

use super::{Matrix, Threads, add_scaled, largest};

/// The residual at which multigrid stops, as a share of the right-hand side.
const TOLERANCE: f64 = 1e-11;
/// The residual allowed in each row, as a share of its diagonal times the largest value of the solution.
const ROW_TOLERANCE: f64 = 1e-9;
/// Below this share, a row's residual is mostly rounding.
const ROW_ROUNDING: f64 = 1e-12;
const MOST_REFINEMENTS: usize = 10;

pub(crate) struct Russell {
    solver: LinSolver<'static>,
    name: &'static str,
    matrix: Matrix,
    /// The solver sees the matrix divided by this, and right-hand sides of size 1, so that units do not matter.
    scale: f64,
}

impl Russell {
    pub fn amg(matrix: Matrix, symmetric: bool, threads: usize) -> Result<Self> {
        let mut parameters = LinSolParams::new();
        parameters.iterative.tolerance = TOLERANCE;
        parameters.iterative.num_threads = threads;
        parameters.iterative.amg_coarsening = AmgCoarsening::SmoothedAggregation;
        let method = if symmetric { IterativeMethod::Cg } else { IterativeMethod::BiCgStab };
        Self::new("amg", Genie::Iterative(method), matrix, parameters)
    }

    pub fn umfpack(matrix: Matrix) -> Result<Self> {
        Self::new("umfpack", Genie::Umfpack, matrix, LinSolParams::new())
    }

    fn new(name: &'static str, genie: Genie, matrix: Matrix, parameters: LinSolParams) -> Result<Self> {
        let (size, scale) = (matrix.size(), largest(&matrix.values));
        let prepare = || {
            i32::try_from(matrix.values.len()).map_err(|_| "the matrix has more than 2³¹ entries")?;
            let mut entries = CooMatrix::new(size, size, matrix.values.len(), Sym::No)?;
            for row in 0..size {
                let mut present = matrix.row(row).filter(|&(_, value)| value != 0.0);
                present.try_for_each(|(column, value)| entries.put(row, column, value / scale))?;
            }
            let mut solver = LinSolver::new(genie)?;
            solver.actual.preprocess(&entries, Some(parameters)).map(|()| solver)
        };
        Ok(Self { solver: prepare().map_err(|message| failure(name, message))?, name, matrix, scale })
    }

    /// Solves, and refines until every row holds. Multigrid stops on a norm of the residual, which a few rows with
    /// huge coefficients can dominate; once those hold, they are left out of the next right-hand side.
    pub fn solve(&mut self, x: &mut [f64], threads: &Threads) -> Result<()> {
        let given = x.to_vec();
        self.solve_once(x)?;
        for _ in 0..MOST_REFINEMENTS {
            let mut residual = given.clone();
            self.matrix.add_product(&mut residual, -1.0, x, threads);
            let size = largest(x);
            let mut holds = true;
            for (row, value) in residual.iter_mut().enumerate() {
                let magnitude = size * self.matrix.diagonal(row).abs() + given[row].abs();
                holds &= value.abs() <= ROW_TOLERANCE * magnitude;
                if value.abs() <= ROW_ROUNDING * magnitude {
                    *value = 0.0;
                }
            }
            if holds || !size.is_finite() {
                return Ok(());
            }
            self.solve_once(&mut residual)?;
            add_scaled(x, 1.0, &residual);
        }
        Err(failure(self.name, "the coefficients are too far apart for it to converge"))
    }

    fn solve_once(&mut self, x: &mut [f64]) -> Result<()> {
        let size = largest(x);
        if size == 0.0 {
            return Ok(());
        }
        let (mut given, mut solution) = (Vector::new(x.len()), Vector::new(x.len()));
        given.as_mut_data().iter_mut().zip(&*x).for_each(|(given, x)| *given = x / size);
        self.solver.actual.solve(&mut solution, &given, false).map_err(|message| failure(self.name, message))?;
        x.iter_mut().zip(solution.as_data()).for_each(|(x, solution)| *x = solution * (size / self.scale));
        Ok(())
    }
}

fn failure(name: &str, message: &str) -> Error {
    Error::failed(format!("the solver {name} failed: {message}")).at("solver").help("try solver = \"direct\"")
}
