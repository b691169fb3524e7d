//! What a physics plugin writes: its equation, term by term.

use fidelift_plugin::{Evaluator, PhysicsModel, Problem, Result, Selection, Stepper};

use crate::derived::{self, Density};
use crate::model::Model;
use crate::term::{Form, Shape};
use crate::time::{self, Scheme, Shortcuts};
use crate::{Coefficient, Condition, FirstOrder, Iteration, PointSource, SecondOrder, Solver};

/// A scalar equation in time, as a sum of terms.
///
/// Each term takes the key of its option, which errors point at. Nothing is evaluated until
/// [`check`](PhysicsModel::check) or [`start`](PhysicsModel::start). Coefficients may depend on `x`, `y`, `z`, `t`
/// and, unless a method says otherwise, `u`; the stepper works out whether the problem is linear and symmetric.
///
/// ```
/// use fidelift_fem::{Coefficient, Equation, FirstOrder};
/// use fidelift_plugin::{Mesh, PhysicsModel, Problem};
///
/// // 2 ∂u/∂t − ∇·∇u = 6 on an insulated bar
/// let [capacity, conductivity, source] = [2.0, 1.0, 6.0].map(Coefficient::from);
/// let heat = Equation::first_order(FirstOrder::Euler)
///     .mass("capacity", &capacity)
///     .diffusion("conductivity", &conductivity)
///     .source("source", &source);
///
/// let bar = Mesh::new(1, vec![[0.0; 3], [1.0, 0.0, 0.0]], vec![0, 1]);
/// let mut run = heat.start(&Problem::new(&bar, 0.5, 1))?;
/// run.advance()?;
/// assert!((run.state()?[0] - 1.5).abs() < 1e-12);
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Equation<'a> {
    pub(crate) scheme: Scheme,
    pub(crate) terms: Vec<Declared<'a>>,
    pub(crate) conditions: &'a [Condition],
    pub(crate) point_sources: &'a [PointSource],
    pub(crate) initial: Option<&'a Coefficient>,
    pub(crate) initial_velocity: Option<&'a Coefficient>,
    pub(crate) axisymmetric: bool,
    pub(crate) solver: Solver,
    pub(crate) iteration: Iteration,
    pub(crate) quantities: &'a [Density],
}

#[derive(Clone, Debug)]
pub(crate) struct Declared<'a> {
    pub key: &'a str,
    pub coefficient: Coefficient,
    pub form: Form,
    /// How often the field is differentiated in time.
    pub order: usize,
}

impl<'a> Equation<'a> {
    /// An equation in ∂u/∂t, with no terms yet.
    pub fn first_order(scheme: FirstOrder) -> Self {
        Self::new(match scheme {
            FirstOrder::Euler => Scheme::Euler,
            FirstOrder::Bdf2 => Scheme::Bdf2,
        })
    }

    /// An equation in ∂²u/∂t², with no terms yet.
    pub fn second_order(scheme: SecondOrder) -> Self {
        Self::new(match scheme {
            SecondOrder::Euler => Scheme::Backward,
            SecondOrder::Newmark => Scheme::Newmark,
        })
    }

    fn new(scheme: Scheme) -> Self {
        Self {
            scheme,
            terms: Vec::new(),
            conditions: &[],
            point_sources: &[],
            initial: None,
            initial_velocity: None,
            axisymmetric: false,
            solver: Solver::default(),
            iteration: Iteration::default(),
            quantities: &[],
        }
    }

    fn term(mut self, key: &'a str, coefficient: &Coefficient, form: Form, order: usize) -> Self {
        self.terms.push(Declared { key, coefficient: coefficient.clone(), form, order });
        self
    }

    /// Adds c ∂u/∂t, or c ∂²u/∂t² to a second-order equation, with c ≥ 0.
    ///
    /// In a first-order equation, a c that depends on `u` is stepped as the change of ∫ c du, which conserves that.
    pub fn mass(self, key: &'a str, c: &Coefficient) -> Self {
        let order = self.scheme.order();
        self.term(key, c, Form::Mass, order)
    }

    /// Adds c ∂u/∂t to an equation of either order, with c ≥ 0.
    pub fn damping(self, key: &'a str, c: &Coefficient) -> Self {
        self.term(key, c, Form::Mass, 1)
    }

    /// Adds −∇·(κ∇u), where κ ≥ 0 is a scalar, a list with a value for each axis, or a symmetric tensor.
    pub fn diffusion(self, key: &'a str, kappa: &Coefficient) -> Self {
        self.term(key, kappa, Form::Diffusion, 0)
    }

    /// Adds −∇·(v²∇u), where the speed v > 0 does not depend on `u`. Absorbing boundaries use this speed.
    pub fn propagation(self, key: &'a str, speed: &Coefficient) -> Self {
        self.term(key, speed, Form::Propagation, 0)
    }

    /// Adds ∇×(ν∇×A), where `u` is the component of A across the mesh's plane and ν > 0 may depend on `b` = |∇×A|.
    ///
    /// If the problem is axisymmetric, `u` is the azimuthal component and is held at zero on the axis.
    pub fn curl_curl(self, key: &'a str, nu: &Coefficient) -> Self {
        self.term(key, nu, Form::Curl, 0)
    }

    /// Adds any other term, by its weak form: a function of the coefficient, the field and a test function that is
    /// linear in each of them. The coefficient is a scalar of any sign.
    ///
    /// ```
    /// # let rate = fidelift_fem::Coefficient::from(1.0);
    /// # let equation = fidelift_fem::Equation::first_order(Default::default());
    /// let reacting = equation.scalar_form("rate", &rate, |r, u, v| r * u.value * v.value);
    /// ```
    pub fn scalar_form(self, key: &'a str, c: &Coefficient, form: fn(f64, Shape, Shape) -> f64) -> Self {
        self.term(key, c, Form::Scalar(form), 0)
    }

    /// As [`scalar_form`](Self::scalar_form), for a coefficient that is a list with a value for each axis.
    ///
    /// ```
    /// # let wind = fidelift_fem::Coefficient::default();
    /// # let equation = fidelift_fem::Equation::first_order(Default::default());
    /// let carried = equation.vector_form("wind", &wind, |w, u, v| u.along(w) * v.value);
    /// ```
    pub fn vector_form(self, key: &'a str, c: &Coefficient, form: fn([f64; 3], Shape, Shape) -> f64) -> Self {
        self.term(key, c, Form::Vector(form), 0)
    }

    /// Adds a source density to the right-hand side.
    pub fn source(self, key: &'a str, density: &Coefficient) -> Self {
        self.term(key, density, Form::Load, 0)
    }

    /// Sets the option `point_sources`.
    pub fn point_sources(self, point_sources: &'a [PointSource]) -> Self {
        Self { point_sources, ..self }
    }

    /// Sets the option `boundaries`. A boundary that is not listed has no flux.
    pub fn boundaries(self, conditions: &'a [Condition]) -> Self {
        Self { conditions, ..self }
    }

    /// Sets the option `initial`: the field at step 0, which is otherwise zero.
    pub fn initial(self, initial: &'a Coefficient) -> Self {
        Self { initial: Some(initial), ..self }
    }

    /// Sets the option `initial_velocity` of a second-order equation, which otherwise starts at rest.
    pub fn initial_velocity(self, velocity: &'a Coefficient) -> Self {
        Self { initial_velocity: Some(velocity), ..self }
    }

    /// Sets the option `axisymmetric`: whether the mesh is a half section of a body of revolution, with radius `x`.
    pub fn axisymmetric(self, axisymmetric: bool) -> Self {
        Self { axisymmetric, ..self }
    }

    /// Sets the option `solver`.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Sets the option `nonlinear`.
    pub fn nonlinear(self, iteration: Iteration) -> Self {
        Self { iteration, ..self }
    }

    /// Sets the quantities that [`evaluator`](PhysicsModel::evaluator) knows.
    pub fn quantities(self, quantities: &'a [Density]) -> Self {
        Self { quantities, ..self }
    }
}

impl PhysicsModel for Equation<'_> {
    fn check(&self, problem: &Problem) -> Result<()> {
        Model::new(self, problem).map(drop)
    }

    fn start(&self, problem: &Problem) -> Result<Box<dyn Stepper>> {
        time::start(self, problem, Shortcuts::Taken)
    }

    fn evaluator(&self, problem: &Problem, quantity: &str, selection: Selection) -> Result<Box<dyn Evaluator>> {
        derived::evaluator(self, problem, quantity, selection)
    }

    fn is_axisymmetric(&self) -> bool {
        self.axisymmetric
    }
}
