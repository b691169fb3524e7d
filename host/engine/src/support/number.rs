//! Numbers in tables and summaries, where a fixed count of digits keeps a column even.

/// Three significant digits.
pub fn short(value: f64) -> String {
    digits(value, 3)
}

/// So many significant digits, zeros at the end included.
pub fn digits(value: f64, count: i32) -> String {
    if value == 0.0 {
        return "0".to_owned();
    }
    let power = value.abs().log10().floor();
    if (-5.0..6.0).contains(&power) {
        format!("{value:.*}", (count - 1 - power as i32).max(0) as usize)
    } else {
        format!("{value:.*e}", count as usize - 1)
    }
}

/// A size in decimal units, as in `1.50 GB`.
pub fn bytes(count: u64) -> String {
    const UNITS: [&str; 6] = ["kB", "MB", "GB", "TB", "PB", "EB"];
    match count.checked_ilog(1000) {
        None | Some(0) => format!("{count} B"),
        Some(power) => format!("{:.2} {}", count as f64 / 1000_f64.powi(power as i32), UNITS[power as usize - 1]),
    }
}
