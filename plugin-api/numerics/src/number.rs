//! Numbers in messages.

/// A number rounded to so many significant digits, with no zeros at its end. Very large and very small ones get an
/// exponent.
///
/// ```
/// use fidelift_numerics::number::rounded;
///
/// assert_eq!([rounded(2.5, 4), rounded(1234.56, 4), rounded(3e-7, 4)], ["2.5", "1235", "3e-7"]);
/// ```
pub fn rounded(value: f64, digits: u8) -> String {
    let decimals = usize::from(digits.saturating_sub(1));
    let rounded: f64 = format!("{value:.decimals$e}").parse().unwrap_or(value);
    let plain = 1e-4..10f64.powi(i32::from(digits) + 2);
    if rounded == 0.0 || plain.contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}
