//! The solvers `amg` and `umfpack`, through russell_sparse.

use fidelift_plugin::{Error, Result};
use russell_lab::Vector;
use russell_sparse::{AmgCoarsening, CooMatrix, Genie, IterativeMethod, LinSolParams, LinSolver, Sym};

use super::recycling::Recycling;
use super::{Matrix, Threads, add_scaled, largest};

/// The residual at which multigrid stops, as a share of the right-hand side.
const TOLERANCE: f64 = 1e-11;
/// The same in a sequence, as a share of its largest right-hand side. Each of those is only the change in one step.
const SEQUENCE_TOLERANCE: f64 = 3e-10;
/// The residual allowed in each row, as a share of its diagonal times the largest value of the solution.
const ROW_TOLERANCE: f64 = 1e-9;
/// Below this share, a row's residual is mostly rounding.
const ROW_ROUNDING: f64 = 1e-12;
const MOST_REFINEMENTS: usize = 10;

pub(crate) struct Russell {
    solver: LinSolver<'static>,
    name: &'static str,
    matrix: Matrix,
    /// The solver sees the matrix divided by this, and right-hand sides of about 1, so that units do not matter.
    scale: f64,
    /// The magnitudes on its diagonal.
    diagonal: Vec<f64>,
    sequence: Option<Sequence>,
}

/// What is kept from one step of a linear run to the next.
#[derive(Default)]
struct Sequence {
    recycling: Recycling,
    /// The largest norm of a right-hand side so far, and the largest value of a solution.
    largest_force: f64,
    largest_solution: f64,
}

impl Russell {
    pub fn amg(matrix: Matrix, symmetric: bool, threads: usize) -> Result<Self> {
        let mut parameters = LinSolParams::new();
        parameters.iterative.tolerance = 0.0;
        parameters.iterative.absolute_tolerance = TOLERANCE;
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
        let solver = prepare().map_err(|message| failure(name, message))?;
        let diagonal = (0..size).map(|row| matrix.diagonal(row).abs()).collect();
        Ok(Self { solver, name, matrix, scale, diagonal, sequence: None })
    }

    /// Says that the right-hand sides to come are the steps of one run, and that the matrix is symmetric.
    pub fn expect_sequence(&mut self) {
        self.sequence = Some(Sequence::default());
    }

    /// Solves, and refines until every row holds. Multigrid stops on a norm of the residual, which a few rows with
    /// huge coefficients can dominate; once those hold, they are left out of the next right-hand side.
    pub fn solve(&mut self, x: &mut [f64], threads: &Threads) -> Result<()> {
        let given = x.to_vec();
        let mut least_size = 0.0;
        if let Some(mut sequence) = self.sequence.take() {
            self.solve_in_sequence(&mut sequence, x, threads)?;
            least_size = self.sequence.insert(sequence).largest_solution;
        } else {
            self.solve_once(x, TOLERANCE * norm(x))?;
        }
        for _ in 0..MOST_REFINEMENTS {
            let mut residual = given.clone();
            self.matrix.add_product(&mut residual, -1.0, x, threads);
            let size = largest(x).max(least_size);
            let mut holds = true;
            for (row, value) in residual.iter_mut().enumerate() {
                let magnitude = size * self.diagonal[row] + given[row].abs();
                holds &= value.abs() <= ROW_TOLERANCE * magnitude;
                if value.abs() <= ROW_ROUNDING * magnitude {
                    *value = 0.0;
                }
            }
            if holds || !size.is_finite() {
                return Ok(());
            }
            let allowed = TOLERANCE * norm(&residual);
            self.solve_once(&mut residual, allowed)?;
            add_scaled(x, 1.0, &residual);
        }
        Err(failure(self.name, "the coefficients are too far apart for it to converge"))
    }

    fn solve_in_sequence(&mut self, sequence: &mut Sequence, x: &mut [f64], threads: &Threads) -> Result<()> {
        let Sequence { recycling, largest_force, largest_solution } = sequence;
        *largest_force = largest_force.max(norm(x));
        let coordinates = recycling.coordinates(x, threads);
        let mut rest = x.to_vec();
        x.fill(0.0);
        recycling.add_to(x, 1.0, &coordinates, threads);
        self.matrix.add_product(&mut rest, -1.0, x, threads);

        // What is solved for is solved a little better than needed, so that its error starts no iteration later.
        let allowed = SEQUENCE_TOLERANCE * *largest_force;
        let is_needed = norm(&rest) > allowed;
        if is_needed {
            self.solve_once(&mut rest, allowed / 4.0)?;
            add_scaled(x, 1.0, &rest);
        }
        recycling.learn(coordinates, is_needed.then_some(rest), &self.matrix, threads);
        *largest_solution = largest_solution.max(largest(x));
        Ok(())
    }

    /// Multigrid stops at a residual whose norm is `allowed`.
    fn solve_once(&mut self, x: &mut [f64], allowed: f64) -> Result<()> {
        let size = (allowed / TOLERANCE).max(f64::MIN_POSITIVE);
        if largest(x) == 0.0 {
            return Ok(());
        }
        let (mut given, mut solution) = (Vector::new(x.len()), Vector::new(x.len()));
        given.as_mut_data().iter_mut().zip(&*x).for_each(|(given, x)| *given = x / size);
        self.solver.actual.solve(&mut solution, &given, false).map_err(|message| failure(self.name, message))?;
        x.iter_mut().zip(solution.as_data()).for_each(|(x, solution)| *x = solution * (size / self.scale));
        Ok(())
    }
}

/// The Euclidean norm, also of values whose squares would overflow or vanish.
fn norm(x: &[f64]) -> f64 {
    let size = largest(x).max(f64::MIN_POSITIVE);
    let inverse = size.recip();
    size * x.iter().map(|value| (value * inverse).powi(2)).sum::<f64>().sqrt()
}

fn failure(name: &str, message: &str) -> Error {
    Error::failed(format!("the solver {name} failed: {message}")).at("solver").help("try solver = \"direct\"")
}
