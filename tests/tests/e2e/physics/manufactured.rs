//! Orders of convergence, from manufactured solutions U = s(φ) g(t) with φ = 1 + x + 0.5 y + 0.7 z.
//!
//! The order in space comes from a g that is linear, which every scheme integrates exactly. The order in time comes
//! from an s that is linear, which the elements hold exactly.
//!
//! A capacity c(u) makes the enthalpy curved in time even so. There the steps of the second-order scheme are halved
//! with the cells.

use fidelift_fem::Scope;
use fidelift_plugin::{Mesh, PhysicsModel, Result};
use serde_json::{Value, json};

use super::{Solution, assert_documented, grid, physics, problem, with};

/// An equation whose source and boundaries are written with U and its derivatives: Ut, Utt, Ux, Uy, Uxx, lap (the
/// Laplacian) and slope2 (the squared gradient).
pub struct Manufactured<'a> {
    pub title: &'a str,
    pub create: &'a dyn Fn(&Value) -> Result<Box<dyn PhysicsModel>>,
    pub options: Value,
    pub dimension: usize,
    pub second_order: &'a str,
    /// Whether the mesh is turned about the x-axis, out of the x-y plane.
    pub tilted: bool,
}

impl Manufactured<'_> {
    /// The unit box, from x = 1 on so that it can be revolved.
    fn mesh(&self, cells: usize) -> Mesh {
        let mut mesh = grid(&vec![(1.0, cells); self.dimension]);
        for [x, y, z] in &mut mesh.points {
            *x += 1.0;
            if self.tilted {
                (*y, *z) = (0.6 * *y, 0.8 * *y);
            }
        }
        mesh
    }

    /// The root mean square of the error at time 1, over each cell's corners and centre.
    fn error(&self, factors: &Value, scheme: &str, cells: usize, steps: usize) -> f64 {
        let parameters = json!({
            "phi": if self.tilted { "1 + x + 0.5 * (0.6 * y + 0.8 * z)" } else { "1 + x + 0.5 * y + 0.7 * z" },
            "kk": ([1.0, 1.25, 1.74][self.dimension - 1]),
            "U": "s * g", "Ut": "s * dg", "Utt": "s * ddg", "Ux": "ds * g", "Uy": "0.5 * Ux", "Uxx": "dds * g",
            "lap": "kk * Uxx", "slope2": "kk * Ux^2",
        });
        let mesh = self.mesh(cells);
        let problem =
            problem(&mesh, 1.0 / steps as f64, steps, json!({ "parameters": with(&parameters, factors.clone()) }));
        let physics = (self.create)(&with(&self.options, json!({ "scheme": scheme, "initial": "U" }))).unwrap();
        let solution = Solution::of(&*physics, &problem).unwrap();
        let exact = Scope::new(&problem.definitions).unwrap().compile(&"U".into()).unwrap();
        let square = |nodes: &[u32]| {
            let mean = |of: &dyn Fn(usize) -> f64| {
                nodes.iter().map(|&node| of(node as usize)).sum::<f64>() / nodes.len() as f64
            };
            let point = [0, 1, 2].map(|axis| mean(&|node| mesh.points[node][axis]));
            (mean(&|node| solution.last()[node]) - exact.eval(point, 1.0)).powi(2)
        };
        let sum: f64 = mesh.cells.chunks(self.dimension + 1).chain(mesh.cells.chunks(1)).map(square).sum();
        (sum / mesh.cell_count() as f64).sqrt()
    }

    /// Checks the three orders, and gives them as a row of the manual's table.
    pub fn row(&self) -> String {
        let curved = json!({ "s": "sin(phi)", "ds": "cos(phi)", "dds": "-sin(phi)", "g": "1 + t", "dg": 1, "ddg": 0 });
        let swinging = json!({ "s": "phi", "ds": 1, "dds": 0, "g": "exp(t) / 4", "dg": "g", "ddg": "g" });
        let cells = [32, 16, 8][self.dimension - 1];
        let order = |error: &dyn Fn(usize) -> f64| (error(1) / error(2)).log2();
        let steps_enthalpy = self.options["capacity"].as_str().is_some_and(|law| law.contains('u'));
        let orders = [
            order(&|times| match steps_enthalpy {
                true => self.error(&curved, self.second_order, times * cells, times * 2 * cells),
                false => self.error(&curved, "euler", times * cells, 2),
            }),
            order(&|times| self.error(&swinging, "euler", 3, times * 100)),
            order(&|times| self.error(&swinging, self.second_order, 3, times * 100)),
        ];
        let [space, first, second] = orders;
        let row = format!("| {} | {}D | {space:.2} | {first:.2} | {second:.2} |", self.title, self.dimension);
        assert!(orders.iter().zip([2.0, 1.0, 2.0]).all(|(found, expected)| (found - expected).abs() < 0.1), "{row}");
        row
    }
}

fn check(plugin: &str, second_order: &str, cases: Vec<(&str, usize, Value)>) {
    let row = |(title, dimension, options): (&str, usize, Value)| {
        let options = with(&json!({ "boundaries": [{ "on": "all", "value": "U" }] }), options);
        let (create, tilted) = (&|options: &Value| physics(plugin, options), title.contains("tilted"));
        Manufactured { title: &format!("{plugin}{title}"), create, options, dimension, second_order, tilted }.row()
    };
    assert_documented(&cases.into_iter().map(row).collect::<Vec<_>>());
}

#[test]
fn heat_converges() {
    let mixed = |dimension| {
        let boundaries = [
            json!({ "on": "left", "flux": "-x * Ux" }),
            json!({ "on": "right", "convection": 3, "ambient": "U + x * Ux / 3" }),
            json!({ "on": "sides", "value": "U" }),
        ];
        let boundaries = &boundaries[..3.min(dimension + 1)];
        let options =
            json!({ "capacity": 2, "conductivity": "x", "source": "2 * Ut - x * lap - Ux", "boundaries": boundaries });
        (", flux and convection", dimension, options)
    };
    let revolved = json!({
        "axisymmetric": true, "conductivity": 1, "source": "Ut - lap - Ux / x",
        "boundaries": [{ "on": ["left", "right", "top"], "value": "U" }, { "on": "bottom", "flux": "-Uy" }],
    });
    let nonlinear = json!({
        "capacity": "1 + u^2", "conductivity": "1 + u^2", "source": "(1 + U^2) * (Ut - lap) - 2 * U * slope2",
    });
    let cases = vec![
        mixed(1),
        mixed(2),
        mixed(3),
        (", anisotropic", 2, json!({ "conductivity": [[2, 0.5], [0.5, 1]], "source": "Ut - 2.75 * Uxx" })),
        (", axisymmetric", 2, revolved),
        (", κ(t), tilted plane", 2, json!({ "conductivity": "1 + t", "source": "Ut - (1 + t) * lap" })),
        (", c(u) and κ(u)", 2, nonlinear),
    ];
    check("heat", "bdf2", cases);
}

#[test]
fn eddy_current_converges() {
    let plane = json!({ "conductivity": 2, "reluctivity": 3, "current_density": "2 * Ut - 3 * lap" });
    let revolved = json!({ "axisymmetric": true, "current_density": "2 * Ut - 3 * (lap + Ux / x - U / x^2)" });
    let saturating = json!({ "reluctivity": "1 + b^2", "current_density": "2 * Ut - (1 + 3 * slope2) * lap" });
    let cases = vec![
        ("", 1, plane.clone()),
        ("", 2, plane.clone()),
        (", axisymmetric", 2, with(&plane, revolved)),
        (", ν(b)", 2, with(&plane, saturating)),
    ];
    check("eddy-current", "bdf2", cases);
}

#[test]
fn wave_converges() {
    let plain = json!({ "speed": 0.5, "initial_velocity": "Ut", "source": "Utt - lap / 4" });
    let absorbing = json!({
        "damping": 1, "source": "Utt + Ut - lap / 4",
        "boundaries": [
            { "on": ["left", "sides"], "value": "U" },
            { "on": "right", "absorbing": true },
            { "on": "right", "flux": "Ux / 4 + Ut / 2" },
        ],
    });
    let cases = vec![
        ("", 1, plain.clone()),
        ("", 2, plain.clone()),
        ("", 3, plain.clone()),
        (", damped and absorbing", 2, with(&plain, absorbing)),
        (", axisymmetric", 2, with(&plain, json!({ "axisymmetric": true, "source": "Utt - (lap + Ux / x) / 4" }))),
    ];
    check("wave", "newmark", cases);
}
