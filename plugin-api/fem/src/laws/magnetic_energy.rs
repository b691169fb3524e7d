//! The energy per volume of a magnetic field, W(b) = ∫ H dB = ∫ ν(s) s ds from 0 to b.

use fidelift_plugin::Result;

use crate::assembly::LEAST_FLUX_DENSITY;
use crate::expression::Variables;
use crate::term::Term;

/// The distance of the table's knots, in T. It is short enough for one pass of Simpson's rule between most of them.
const SPACING: f64 = 1.0 / 256.0;
/// The table reaches 4 T, where every iron is saturated. Beyond it, the integral goes on from the last knot.
const KNOTS: usize = 1024;
/// The error that an interval may have, as a share of the integral.
const TOLERANCE: f64 = 1e-10;
/// How often an interval may be halved.
const DEEPEST: usize = 30;

pub(crate) struct MagneticEnergy {
    /// W at each knot. Only a law of `b` alone has knots past 0.
    table: Vec<f64>,
}

impl MagneticEnergy {
    pub fn new(reluctivity: &Term) -> Self {
        let mut table = vec![0.0];
        if reluctivity.variables() == Variables::FLUX_DENSITY {
            for knot in 0..KNOTS {
                let ends = [knot, knot + 1].map(|knot| knot as f64 * SPACING);
                // A law need not hold beyond the flux densities that occur.
                let Ok(gain) = integral(reluctivity, [0.0; 6], ends) else { break };
                table.push(table[knot] + gain);
            }
        }
        Self { table }
    }

    /// W for `[x, y, z, t, u, b]`.
    pub fn at(&self, reluctivity: &Term, variables: [f64; 6]) -> Result<f64> {
        let b = variables[5];
        let knot = ((b / SPACING) as usize).min(self.table.len() - 1);
        Ok(self.table[knot] + integral(reluctivity, variables, [knot as f64 * SPACING, b])?)
    }
}

/// ∫ ν(s) s ds between two flux densities.
fn integral(reluctivity: &Term, [x, y, z, t, u, _]: [f64; 6], [from, to]: [f64; 2]) -> Result<f64> {
    let strength = |b: f64| Ok(b * reluctivity.evaluate(&[x, y, z, t, u, b.max(LEAST_FLUX_DENSITY)])?[0]);
    let samples = [strength(from)?, strength(from.midpoint(to))?, strength(to)?];
    let tolerance = TOLERANCE * samples[2] * to;
    adaptive_simpson(&strength, [from, to], samples, tolerance, DEEPEST)
}

/// Halves an interval until Simpson's rule on the halves agrees with that on the whole (J. N. Lyness's criterion).
/// `samples` are the values at the ends and in the middle.
fn adaptive_simpson(
    function: &impl Fn(f64) -> Result<f64>,
    [from, to]: [f64; 2],
    [first, central, last]: [f64; 3],
    tolerance: f64,
    depth: usize,
) -> Result<f64> {
    let middle = from.midpoint(to);
    let lower = function(from.midpoint(middle))?;
    let upper = function(middle.midpoint(to))?;
    let whole = (to - from) / 6.0 * (first + 4.0 * central + last);
    let halves = (to - from) / 12.0 * (first + 4.0 * lower + 2.0 * central + 4.0 * upper + last);
    if depth == 0 || (halves - whole).abs() <= 15.0 * tolerance {
        return Ok(halves + (halves - whole) / 15.0);
    }
    let below = adaptive_simpson(function, [from, middle], [first, lower, central], tolerance, depth - 1)?;
    let above = adaptive_simpson(function, [middle, to], [central, upper, last], tolerance, depth - 1)?;
    Ok(below + above)
}
