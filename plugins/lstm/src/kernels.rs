//! The inner loops, compiled twice and chosen by the CPU's features at run time.
//!
//! A product with few rows is bound by memory, and libtorch's packing would double its traffic.

#![allow(unsafe_code, reason = "measured hot loops, called only after their CPU features are detected")]

use std::array;

use crate::adam::{BETAS, Step};
use crate::matrix::View;

/// Defines `$name`, which runs `$body` with AVX2 and FMA where the CPU has them.
macro_rules! dispatch {
    ($(#[$doc:meta])* $name:ident = $body:ident($($argument:ident: $type:ty),*)) => {
        $(#[$doc])*
        pub fn $name($($argument: $type),*) {
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
                #[target_feature(enable = "avx2,fma")]
                fn wide($($argument: $type),*) {
                    $body::<true>($($argument),*)
                }
                // SAFETY: the CPU has both features.
                return unsafe { wide($($argument),*) };
            }
            $body::<false>($($argument),*)
        }
    };
}

dispatch! {
    /// `out += a b`, reading `b` once, row by row.
    add_product = add_product_with(out: &mut [f32], a: View, b: View)
}

dispatch! {
    /// `out += a bᵀ`, reading `b` once, row by row.
    add_dots = add_dots_with(out: &mut [f32], a: View, b: View)
}

dispatch! {
    /// One step of Adam on weights and their two moments.
    adam = adam_with(weights: &mut [f32], first: &mut [f32], second: &mut [f32], gradient: &[f32], step: Step)
}

/// `a b + c`. Without the instruction, `mul_add` would call a slow exact routine.
#[inline(always)]
fn fma<const FUSED: bool>(a: f32, b: f32, c: f32) -> f32 {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

/// Adds what the `N` rows of `b` from `start` give to the product.
#[inline(always)]
fn add_rows<const FUSED: bool, const N: usize>(out: &mut [f32], a: View, b: View, start: usize) {
    for (row, out) in out.chunks_exact_mut(b.columns).enumerate() {
        let factors: [f32; N] = array::from_fn(|k| a.at(row, start + k));
        // ReLU leaves many factors at zero.
        if factors == [0.0; N] {
            continue;
        }
        let rows: [&[f32]; N] = array::from_fn(|k| &b.row(start + k)[..out.len()]);
        for (column, sum) in out.iter_mut().enumerate() {
            for k in 0..N {
                *sum = fma::<FUSED>(factors[k], rows[k][column], *sum);
            }
        }
    }
}

#[inline(always)]
fn add_product_with<const FUSED: bool>(out: &mut [f32], a: View, b: View) {
    let whole = b.rows / 4 * 4;
    for start in (0..whole).step_by(4) {
        add_rows::<FUSED, 4>(out, a, b, start);
    }
    for start in whole..b.rows {
        add_rows::<FUSED, 1>(out, a, b, start);
    }
}

/// Out of line, or the compiler spreads the sum's lanes over the loop that fills them.
#[inline(never)]
fn total(lanes: &[f32; 8]) -> f32 {
    ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))
}

/// Adds the products of `N` rows of `a` from `start` with one row of `b`.
#[inline(always)]
fn add_column<const FUSED: bool, const N: usize>(out: &mut [f32], a: View, b: View, start: usize, column: usize) {
    let (whole, rest) = b.row(column).as_chunks::<8>();
    let rows: [&[[f32; 8]]; N] = array::from_fn(|k| &a.row(start + k).as_chunks().0[..whole.len()]);
    let mut sums = [[0.0; 8]; N];
    for (at, factors) in whole.iter().enumerate() {
        for k in 0..N {
            sums[k] = array::from_fn(|lane| fma::<FUSED>(rows[k][at][lane], factors[lane], sums[k][lane]));
        }
    }
    for (row, lanes) in (start..).zip(sums) {
        let tail: f32 = a.row(row)[8 * whole.len()..].iter().zip(rest).map(|(a, b)| a * b).sum();
        out[row * b.rows + column] += total(&lanes) + tail;
    }
}

#[inline(always)]
fn add_dots_with<const FUSED: bool>(out: &mut [f32], a: View, b: View) {
    let whole = a.rows / 4 * 4;
    for column in 0..b.rows {
        for start in (0..whole).step_by(4) {
            add_column::<FUSED, 4>(out, a, b, start, column);
        }
        for start in whole..a.rows {
            add_column::<FUSED, 1>(out, a, b, start, column);
        }
    }
}

#[inline(always)]
fn adam_with<const FUSED: bool>(
    weights: &mut [f32],
    first: &mut [f32],
    second: &mut [f32],
    gradient: &[f32],
    step: Step,
) {
    // The moments of a unit that ReLU has switched off would decay into subnormal numbers, which
    // are slow. This floor is far below Adam's epsilon.
    const FLOOR: f32 = 1e-30;
    for (((weight, first), second), &slope) in weights.iter_mut().zip(first).zip(second).zip(gradient) {
        *first = fma::<FUSED>(BETAS[0], *first, fma::<FUSED>(1.0 - BETAS[0], slope, FLOOR));
        *second = fma::<FUSED>(BETAS[1], *second, fma::<FUSED>((1.0 - BETAS[1]) * slope, slope, FLOOR));
        *weight -= step.rate * *first / (second.sqrt() + step.epsilon);
    }
}
