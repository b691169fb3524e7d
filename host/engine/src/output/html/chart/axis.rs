//! Axes with round ticks.

/// The most powers of ten on a logarithmic axis. What lies below is drawn at its foot.
const DECADES: f64 = 14.0;
/// Values that pass a tick by less than this share of their range, about a pixel, do not earn the axis another one.
const OVERHANG: f64 = 0.005;

pub struct Axis {
    /// The values at its ends, as logarithms if it is logarithmic.
    ends: [f64; 2],
    pixels: [f64; 2],
    is_logarithmic: bool,
    pub ticks: Vec<(f64, String)>,
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

/// The least of 1, 2 and 5 times a power of ten that is `least` or more.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|&step| step >= 0.999 * least).unwrap_or(10.0 * power)
}

/// With just the digits that tell ticks `step` apart, on an axis that reaches `largest`.
fn label(value: f64, step: f64, largest: f64) -> String {
    let power = |value: f64| (value.abs().log10() + 1e-9).floor();
    let label = if value.abs() < 0.5 * step {
        "0".to_owned()
    } else if (1e-3..1e6).contains(&largest) {
        format!("{value:.*}", (-power(step)).max(0.0) as usize)
    } else {
        format!("{value:.*e}", (power(value) - power(step)).max(0.0) as usize)
    };
    label.replace('-', "−")
}

impl Axis {
    /// With `is_padded` it ends at ticks; otherwise at the values. Steps are `finest` or more.
    pub fn linear(values: impl Iterator<Item = f64>, pixels: [f64; 2], is_padded: bool, finest: f64) -> Self {
        let [mut low, mut high] = range(values);
        let largest = low.abs().max(high.abs());
        if high - low <= 1e-12 * largest || largest < 1e-300 {
            let margin = if largest < 1e-300 { 1.0 } else { 0.1 * largest };
            (low, high) = (low - margin, high + margin);
        }
        let step = round_step((high - low) / 6.0).max(finest);
        if is_padded {
            let overhang = OVERHANG * (high - low);
            (low, high) = (((low + overhang) / step).floor() * step, ((high - overhang) / step).ceil() * step);
        }
        let multiples = (low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64;
        let tick = |k: i64| (k as f64 * step, label(k as f64 * step, step, low.abs().max(high.abs())));
        Self { ends: [low, high], pixels, is_logarithmic: false, ticks: multiples.map(tick).collect() }
    }

    /// `None` if no value is above zero.
    pub fn logarithmic(values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Option<Self> {
        let mut powers: Vec<f64> = values.filter(|&value| value > 1e-300).map(f64::log10).collect();
        powers.sort_by(f64::total_cmp);
        // A few values near zero, as when a run starts from rest, should not squeeze the others.
        let high = (powers.last()? + 1e-9).ceil();
        let usual = powers[powers.len() / 25];
        let low = powers[0].max(usual - 1.0).floor().clamp(high - DECADES, high - 1.0);
        let stride = if high - low > 6.0 { 2 } else { 1 };
        let factors: &[f64] = if high - low > 2.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let powers = (low as i32..=high as i32).rev().step_by(stride).map(|power| 10f64.powi(power));
        let ticks = powers.flat_map(|power| factors.iter().map(move |factor| (factor * power, power)));
        let largest = |value: f64| if (low < -3.0 || high > 5.0) && value != 1.0 { 0.0 } else { value };
        let ticks = ticks
            .filter(|tick| tick.0.log10() < high + 1e-9)
            .map(|(value, power)| (value, label(value, power, largest(value))));
        Some(Self { ends: [low, high], pixels, is_logarithmic: true, ticks: ticks.collect() })
    }

    pub fn can_show(&self, value: f64) -> bool {
        !self.is_logarithmic || value > 0.0
    }

    pub fn pixel(&self, value: f64) -> f64 {
        let value = if self.is_logarithmic { value.log10() } else { value };
        let share = ((value - self.ends[0]) / (self.ends[1] - self.ends[0])).clamp(0.0, 1.0);
        self.pixels[0] + share * (self.pixels[1] - self.pixels[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        axis.ticks.into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_distinct_at_any_scale() {
        let linear = |values: [f64; 2]| labels(Axis::linear(values.into_iter(), [0.0, 1.0], true, 0.0));
        assert_eq!(linear([0.0, 0.3]), "0 0.05 0.10 0.15 0.20 0.25 0.30");
        assert_eq!(linear([-1e-8, 2.5e-8]), "−1e−8 0 1e−8 2e−8 3e−8");
        assert_eq!(linear([293.151, 293.159]), "293.150 293.152 293.154 293.156 293.158 293.160");
        assert_eq!(linear([-0.01, 8.0]), "0 2 4 6 8");
        assert_eq!(linear([0.0, 0.0]), "−1.0 −0.5 0 0.5 1.0");
        let logarithmic = |values: [f64; 2]| Axis::logarithmic(values.into_iter(), [0.0, 1.0]).map(labels);
        assert_eq!(logarithmic([2e-5, 0.03]).unwrap(), "1e−1 1e−2 1e−3 1e−4 1e−5");
        assert_eq!(logarithmic([0.0, 0.0]), None);
    }
}
