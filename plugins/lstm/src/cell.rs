//! The gates of one step of one window, and their derivatives.
//!
//! A row of gates starts with the ReLU candidate, and the sigmoid gates follow. The gate that only
//! acts on the previous state comes last, so that a window's first cell can leave it out.
//!
//! ```text
//! LSTM  [g, i, o, f]   c = f c⁻ + i relu(g),    h = o relu(c) = o c, as c is never negative
//! GRU   [n, z, r]      c = relu(n + r (U h⁻)ₙ), h = (1 − z) c + z h⁻
//! ```

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A kind of recurrent cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Cell {
    /// Long short-term memory, as in the paper.
    #[default]
    Lstm,
    /// A gated recurrent unit, with three quarters of the weights.
    Gru,
}

/// One window's values at one step, each as wide as the cell but for `gates` and `echo`.
pub struct Row<'a> {
    /// After the sigmoids. The backward pass leaves the slopes before them here.
    pub gates: &'a mut [f32],
    /// A GRU's `U h⁻`, and then its slopes; empty in a window's first step, and in an LSTM.
    pub echo: &'a mut [f32],
    /// What the step before hands on, `c⁻` or `h⁻`; `None` in a window's first step.
    pub before: Option<&'a [f32]>,
}

/// The derivative of the logistic function, from its value.
fn slope(sigmoid: f32) -> f32 {
    sigmoid * (1.0 - sigmoid)
}

/// The first `N` gates of a row, and the rest.
fn split<const N: usize>(mut gates: &mut [f32], width: usize) -> ([&mut [f32]; N], &mut [f32]) {
    let first = [(); N].map(|()| gates.split_off_mut(..width).expect("a row holds all its gates"));
    (first, gates)
}

impl Cell {
    pub fn gates(self) -> usize {
        match self {
            Self::Lstm => 4,
            Self::Gru => 3,
        }
    }

    pub fn forward(self, row: Row, c: &mut [f32], h: &mut [f32]) {
        let width = c.len();
        let h = &mut h[..width];
        match self {
            Self::Lstm => {
                let ([g, i, o], f) = split(row.gates, width);
                (0..width).for_each(|at| c[at] = i[at] * g[at].max(0.0));
                if let Some(before) = row.before {
                    c.iter_mut().zip(&*f).zip(before).for_each(|((c, f), before)| *c += f * before);
                }
                (0..width).for_each(|at| h[at] = o[at] * c[at]);
            }
            Self::Gru => {
                let ([n, z], r) = split(row.gates, width);
                n.iter_mut().zip(&*r).zip(&*row.echo).for_each(|((n, r), echo)| *n += r * echo);
                for at in 0..width {
                    c[at] = n[at].max(0.0);
                    h[at] = (1.0 - z[at]) * c[at] + row.before.map_or(0.0, |before| z[at] * before[at]);
                }
            }
        }
    }

    /// `dh` is the loss's slope in `h` through the output layer and the next step's weights.
    /// `carry` is its slope in what this step handed on, and becomes that in `before`.
    pub fn backward(self, row: Row, c: &[f32], dh: &[f32], carry: &mut [f32]) {
        let width = c.len();
        let (dh, carry) = (&dh[..width], &mut carry[..width]);
        match self {
            Self::Lstm => {
                let ([g, i, o], f) = split(row.gates, width);
                for at in 0..width {
                    let dc = carry[at] + dh[at] * o[at];
                    let dg = if g[at] > 0.0 { dc * i[at] } else { 0.0 };
                    i[at] = dc * g[at].max(0.0) * slope(i[at]);
                    o[at] = dh[at] * c[at] * slope(o[at]);
                    (g[at], carry[at]) = (dg, dc);
                }
                let Some(before) = row.before else { return f.fill(0.0) };
                for ((f, carry), before) in f.iter_mut().zip(carry).zip(before) {
                    (*f, *carry) = (*carry * before * slope(*f), *carry * *f);
                }
            }
            Self::Gru => {
                let ([n, z], r) = split(row.gates, width);
                for at in 0..width {
                    let dh = dh[at] + carry[at];
                    n[at] = if c[at] > 0.0 { dh * (1.0 - z[at]) } else { 0.0 };
                    carry[at] = dh * z[at];
                    z[at] = dh * (row.before.map_or(0.0, |before| before[at]) - c[at]) * slope(z[at]);
                }
                if row.before.is_none() {
                    return r.fill(0.0);
                }
                let ([echo_n, echo_z, echo_r], _) = split(row.echo, width);
                for at in 0..width {
                    (r[at], echo_n[at]) = (n[at] * echo_n[at] * slope(r[at]), n[at] * r[at]);
                }
                echo_z.copy_from_slice(z);
                echo_r.copy_from_slice(r);
            }
        }
    }
}
