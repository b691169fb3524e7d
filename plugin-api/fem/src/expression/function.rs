//! The operators, functions and curves, each with its derivative. All of them pass a NaN on.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    Negate,
    Abs,
    Sign,
    Step,
    Floor,
    Ceil,
    Round,
    Sqrt,
    Cbrt,
    Exp,
    Ln,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

impl Unary {
    pub const NAMED: [(&str, Self); 25] = [
        ("abs", Self::Abs),
        ("sign", Self::Sign),
        ("step", Self::Step),
        ("floor", Self::Floor),
        ("ceil", Self::Ceil),
        ("round", Self::Round),
        ("sqrt", Self::Sqrt),
        ("cbrt", Self::Cbrt),
        ("exp", Self::Exp),
        ("ln", Self::Ln),
        ("log", Self::Ln),
        ("log2", Self::Log2),
        ("log10", Self::Log10),
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("asin", Self::Asin),
        ("acos", Self::Acos),
        ("atan", Self::Atan),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("tanh", Self::Tanh),
        ("asinh", Self::Asinh),
        ("acosh", Self::Acosh),
        ("atanh", Self::Atanh),
    ];

    pub fn value(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Step => Binary::AtLeast.value(a, 0.0),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Round => a.round(),
            Self::Sqrt => a.sqrt(),
            Self::Cbrt => a.cbrt(),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Log2 => a.log2(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => a.asinh(),
            Self::Acosh => a.acosh(),
            Self::Atanh => a.atanh(),
        }
    }

    /// The derivative at `a`, where the function is `value`.
    pub fn slope(self, a: f64, value: f64) -> f64 {
        match self {
            Self::Negate => -1.0,
            Self::Abs => Self::Sign.value(a),
            Self::Sign | Self::Step | Self::Floor | Self::Ceil | Self::Round => 0.0,
            Self::Sqrt => 0.5 / value,
            Self::Cbrt => 1.0 / (3.0 * value * value),
            Self::Exp => value,
            Self::Ln => 1.0 / a,
            Self::Log2 => std::f64::consts::LOG2_E / a,
            Self::Log10 => std::f64::consts::LOG10_E / a,
            Self::Sin => a.cos(),
            Self::Cos => -a.sin(),
            Self::Tan => 1.0 + value * value,
            Self::Asin => 1.0 / (1.0 - a * a).sqrt(),
            Self::Acos => -1.0 / (1.0 - a * a).sqrt(),
            Self::Atan => 1.0 / (1.0 + a * a),
            Self::Sinh => a.cosh(),
            Self::Cosh => a.sinh(),
            Self::Tanh => 1.0 - value * value,
            Self::Asinh => 1.0 / a.hypot(1.0),
            Self::Acosh => 1.0 / (a * a - 1.0).sqrt(),
            Self::Atanh => 1.0 / (1.0 - a * a),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Modulo,
    Atan2,
    Hypot,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Binary {
    pub const NAMED: [(&str, Self); 6] = [
        ("min", Self::Min),
        ("max", Self::Max),
        ("pow", Self::Power),
        ("mod", Self::Modulo),
        ("atan2", Self::Atan2),
        ("hypot", Self::Hypot),
    ];

    #[inline(always)]
    pub fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Power if b == 2.0 => a * a,
            Self::Power => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Modulo => a.rem_euclid(b),
            Self::Atan2 => a.atan2(b),
            Self::Hypot => a.hypot(b),
            Self::Less => f64::from(a < b),
            Self::AtMost => f64::from(a <= b),
            Self::Greater => f64::from(a > b),
            Self::AtLeast => f64::from(a >= b),
        }
    }

    /// The derivatives by `a` and by `b`, where the function is `value`.
    pub fn slopes(self, a: f64, b: f64, value: f64) -> [f64; 2] {
        match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [b, a],
            Self::Divide => [1.0 / b, -value / b],
            Self::Power => [b * a.powf(b - 1.0), value * a.ln()],
            Self::Min | Self::Max => [f64::from(value == a), f64::from(value != a)],
            Self::Modulo => [1.0, -a.div_euclid(b)],
            Self::Atan2 => [b / (a * a + b * b), -a / (a * a + b * b)],
            Self::Hypot => [a / value, b / value],
            Self::Less | Self::AtMost | Self::Greater | Self::AtLeast => [0.0, 0.0],
        }
    }
}

/// A piecewise-linear function's value and slope. It is constant past its ends.
pub(super) fn interpolate(points: &[[f64; 2]], x: f64) -> (f64, f64) {
    match points.partition_point(|point| point[0] <= x) {
        _ if x.is_nan() => (x, x),
        0 => (points[0][1], 0.0),
        after if after == points.len() => (points[after - 1][1], 0.0),
        after => {
            let ([x0, y0], [x1, y1]) = (points[after - 1], points[after]);
            let slope = (y1 - y0) / (x1 - x0);
            (y0 + slope * (x - x0), slope)
        }
    }
}

/// The reluctivity H / B and its slope, from points (B in T, H in A/m).
///
/// H is linear from the origin to the first point and between points, and has the vacuum's slope past the last.
pub(super) fn reluctivity(points: &[[f64; 2]], b: f64) -> (f64, f64) {
    const VACUUM: f64 = 1.0 / (4e-7 * std::f64::consts::PI);
    let ([first_b, first_h], [last_b, last_h]) = (points[usize::from(points[0][0] == 0.0)], points[points.len() - 1]);
    if b <= first_b {
        return (first_h / first_b, 0.0);
    }
    let (h, slope) = if b >= last_b { (last_h + VACUUM * (b - last_b), VACUUM) } else { interpolate(points, b) };
    (h / b, (slope - h / b) / b)
}
