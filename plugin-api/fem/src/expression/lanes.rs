//! Elementary functions without branches or tables, so that the compiler can run a loop over them in vector lanes.
//!
//! They use no fused multiply-add, and so give the same bits on every processor.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LOG2_E};

/// Added to a number below 2⁵¹, it rounds that to an integer, which is then in the sum's last bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// ln 2 and π in parts, of which all but the last have a product with a small integer that is exact.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
const PI: [f64; 3] = [3.141_592_653_468_251_2, 1.215_420_101_260_793_2e-10, 4.044_532_497_591_901e-21];

/// 1 / n!
const INVERSE_FACTORIALS: [f64; 22] = {
    let mut values = [1.0; 22];
    let mut n = 1;
    while n < values.len() {
        values[n] = values[n - 1] / n as f64;
        n += 1;
    }
    values
};

/// Σ coefficient(n) xⁿ for n below `COUNT`.
#[inline(always)]
fn polynomial<const COUNT: usize>(x: f64, coefficient: impl Fn(usize) -> f64) -> f64 {
    (0..COUNT - 1).rev().fold(coefficient(COUNT - 1), |sum, n| sum * x + coefficient(n))
}

/// Whether [`exp`] holds. It gives 0 where the result would be subnormal.
#[inline(always)]
pub fn suits_exp(x: f64) -> bool {
    x < 709.0
}

#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let rounded = x * LOG2_E + ROUNDER;
    let whole = rounded - ROUNDER;
    let rest = (x - whole * LN_2[0]) - whole * LN_2[1];
    // The even and the odd powers do not wait for each other.
    let even = polynomial::<6>(rest * rest, |n| INVERSE_FACTORIALS[2 * n + 2]);
    let odd = polynomial::<7>(rest * rest, |n| INVERSE_FACTORIALS[2 * n + 1]);
    let power_of_two = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    if x < -708.0 { 0.0 } else { (1.0 + rest * (odd + rest * even)) * power_of_two }
}

#[inline(always)]
pub fn suits_ln(x: f64) -> bool {
    (f64::MIN_POSITIVE..=f64::MAX).contains(&x)
}

#[inline(always)]
pub fn ln(x: f64) -> f64 {
    // x = 2ᵏ m with m from 1/√2 to √2, and ln m = 2 artanh s.
    let biased = x.to_bits().wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased.wrapping_sub(1023) << 52));
    let exponent = f64::from_bits(ROUNDER.to_bits() + biased) - (ROUNDER + 1023.0);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    exponent * LN_2[0] + (s * polynomial::<11>(s * s, |n| 2.0 / (2 * n + 1) as f64) + exponent * LN_2[1])
}

#[inline(always)]
pub fn suits_sine(x: f64) -> bool {
    x.abs() < 1e5
}

#[inline(always)]
pub fn sin(x: f64) -> f64 {
    shifted_sine(x, 0.0)
}

#[inline(always)]
pub fn cos(x: f64) -> f64 {
    shifted_sine(x, 0.5)
}

/// sin(x + shift π)
#[inline(always)]
fn shifted_sine(x: f64, shift: f64) -> f64 {
    let rounded = (x * FRAC_1_PI + shift) + ROUNDER;
    let turns = (rounded - ROUNDER) - shift;
    let rest = ((x - turns * PI[0]) - turns * PI[1]) - turns * PI[2];
    let sine = rest * polynomial::<11>(-rest * rest, |n| INVERSE_FACTORIALS[2 * n + 1]);
    f64::from_bits(sine.to_bits() ^ (rounded.to_bits() << 63))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_is_within_a_few_last_digits_of_the_standard_library() {
        let assert_near = |name: &str, x: f64, found: f64, expected: f64| {
            assert!((found - expected).abs() <= 4.0 * f64::EPSILON * expected.abs(), "{name}({x}) is not {found}");
        };
        for index in -20_000..=20_000 {
            let share = f64::from(index) / 20_000.0;
            for x in [share * 1e-9, share, share * 707.0] {
                assert_near("exp", x, exp(x), x.exp());
                assert_near("ln", x.exp(), ln(x.exp()), x.exp().ln());
            }
            for x in [share * 1e-9, share * 4.0 * std::f64::consts::PI, share * 99_999.0] {
                assert_near("sin", x, sin(x), x.sin());
                assert_near("cos", x, cos(x), x.cos());
            }
        }
        assert_eq!([exp(-709.0), exp(-1e300), exp(f64::NEG_INFINITY), exp(0.0), ln(1.0)], [0.0, 0.0, 0.0, 1.0, 0.0]);
    }
}
