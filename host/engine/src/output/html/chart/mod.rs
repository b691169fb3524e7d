//! Line plots as SVG that stands alone. Colours are attributes, which any program reads, and the
//! page's style sheet overrides them by class in the dark.

mod axis;

use super::markup::shorten;
use crate::support::escape;
use axis::Axis;

const WIDTH: f64 = 480.0;
const HEIGHT: f64 = 310.0;
/// About the width of a letter.
const LETTER: f64 = 6.7;
/// A line keeps its lowest and highest point in each of so many stretches.
const STRETCHES: usize = 600;
const MOST_DOTS: usize = 400;

#[derive(Clone, Copy)]
pub enum Ink {
    Text,
    Fine,
    Coarse,
    Corrected,
    Baseline,
}

impl Ink {
    /// Shapes inside take it as `currentColor`.
    fn attributes(self) -> &'static str {
        match self {
            Self::Text => r##"class="text" color="#1c2330""##,
            Self::Fine => r##"class="high" color="#8b95a5""##,
            Self::Coarse => r##"class="low" color="#c9600a""##,
            Self::Corrected => r##"class="corrected" color="#1667d9""##,
            Self::Baseline => r##"class="baseline" color="#14967a""##,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    /// Stays visible under a line that matches it.
    Wide,
    Dashed,
    Dots,
    /// Its points are the lower and the upper edge in turn.
    Band,
}

pub struct Trace {
    pub label: &'static str,
    pub ink: Ink,
    pub mark: Mark,
    pub points: Vec<[f64; 2]>,
}

pub struct Chart<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    pub y_label: &'a str,
    pub is_logarithmic: bool,
    pub traces: Vec<Trace>,
}

fn thin(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    if points.len() <= 2 * STRETCHES {
        return points.to_vec();
    }
    let extremes = points.chunks(points.len().div_ceil(STRETCHES)).flat_map(|stretch| {
        let pick = |sign: f64| {
            stretch.iter().fold(stretch[0], |best, &it| if sign * it[1] > sign * best[1] { it } else { best })
        };
        let (low, high) = (pick(-1.0), pick(1.0));
        if low[0] <= high[0] { [low, high] } else { [high, low] }
    });
    extremes.collect()
}

impl Trace {
    /// Draws points given in pixels.
    fn draw(&self, points: &[[f64; 2]]) -> String {
        let path = |points: &[[f64; 2]]| points.iter().map(|[x, y]| format!("{x:.1},{y:.1} ")).collect::<String>();
        let line = |style: &str| {
            format!(r#"<polyline points="{}" fill="none" stroke="currentColor" {style}/>"#, path(&thin(points)))
        };
        let shape = match if points.len() == 1 { Mark::Dots } else { self.mark } {
            Mark::Line => line(r#"stroke-width="1.7""#),
            Mark::Wide => line(r#"stroke-width="5" stroke-opacity=".55""#),
            Mark::Dashed => line(r#"stroke-width="1.2" stroke-dasharray="4 3.5""#),
            Mark::Dots => {
                let radius = if points.len() > 60 { 1.7 } else { 2.6 };
                let dot = |[x, y]: &[f64; 2]| {
                    format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="currentColor"/>"#)
                };
                points.iter().step_by(points.len().div_ceil(MOST_DOTS).max(1)).map(dot).collect()
            }
            Mark::Band => {
                let edge = |first: usize| thin(&points.iter().skip(first).step_by(2).copied().collect::<Vec<_>>());
                let around: Vec<_> = edge(0).into_iter().chain(edge(1).into_iter().rev()).collect();
                format!(r#"<polygon points="{}" fill="currentColor" fill-opacity=".2"/>"#, path(&around))
            }
        };
        format!("<g {}>{shape}</g>\n", self.ink.attributes())
    }
}

fn label([x, y]: [f64; 2], anchor: &str, text: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escape(text))
}

impl<'a> Chart<'a> {
    pub fn over_time(title: &'a str, y_label: &'a str, traces: Vec<Trace>) -> Self {
        Self { title, x_label: "time", y_label, is_logarithmic: false, traces }
    }

    /// The legend's marks, its words, and where it ends.
    fn legend(&self) -> (String, String, f64) {
        let mut marks = String::new();
        let mut words = String::new();
        let [mut x, mut y] = [4.0, 36.0];
        for trace in self.traces.iter().filter(|trace| !trace.label.is_empty()) {
            let width = 38.0 + 0.88 * LETTER * trace.label.chars().count() as f64;
            if x + width > WIDTH + 10.0 {
                [x, y] = [4.0, y + 17.0];
            }
            marks += &trace.draw(&match trace.mark {
                Mark::Dots => vec![[x + 11.0, y]],
                Mark::Band => vec![[x, y + 5.0], [x, y - 5.0], [x + 16.0, y + 5.0], [x + 16.0, y - 5.0]],
                _ => vec![[x, y], [x + 16.0, y]],
            });
            words += &label([x + 21.0, y + 4.0], "start", trace.label);
            x += width;
        }
        (marks, words, y)
    }

    /// `None` if there is nothing to draw.
    pub fn draw(mut self) -> Option<String> {
        self.traces.iter_mut().for_each(|trace| trace.points.retain(|point| point[1].is_finite()));
        self.traces.retain(|trace| !trace.points.is_empty());
        self.traces.first()?;
        let values =
            |axis: usize| self.traces.iter().flat_map(move |trace| trace.points.iter().map(move |it| it[axis]));
        let (mut marks, mut words, legend_end) = self.legend();
        let top = legend_end + 20.0;
        let bottom = HEIGHT - 42.0;
        let logarithmic = self.is_logarithmic.then(|| Axis::logarithmic(values(1), [bottom, top])).flatten();
        let y = logarithmic.unwrap_or_else(|| Axis::linear(values(1), [bottom, top], true, 0.0));
        let widest = y.ticks.iter().map(|tick| tick.1.chars().count()).max()?;
        let left = 30.0 + LETTER * widest as f64;
        let right = WIDTH - 18.0;
        let is_time = self.x_label == "time";
        let x = Axis::linear(values(0), [left, right], false, if is_time { 0.0 } else { 1.0 });

        let mut grid = String::new();
        for (value, text) in &y.ticks {
            grid += &format!("M{left:.1} {:.1}H{right}", y.pixel(*value));
            words += &label([left - 7.0, y.pixel(*value) + 4.0], "end", text);
        }
        for (value, text) in &x.ticks {
            grid += &format!("M{:.1} {bottom}v5", x.pixel(*value));
            words += &label([x.pixel(*value), bottom + 19.0], "middle", text);
        }
        words += &label([(left + right) / 2.0, HEIGHT - 6.0], "middle", self.x_label);
        words += &format!(
            r#"<g transform="rotate(-90)">{}</g>"#,
            label([-(top + bottom) / 2.0, 13.0], "middle", self.y_label)
        );
        for trace in &self.traces {
            let shown = trace.points.iter().filter(|point| y.can_show(point[1]));
            marks += &trace.draw(&shown.map(|point| [x.pixel(point[0]), y.pixel(point[1])]).collect::<Vec<_>>());
        }
        if let Some((from, to)) = values(0).reduce(f64::min).zip(values(0).reduce(f64::max))
            && is_time
        {
            marks +=
                &format!(r#"<path class="cursor" d="M0 {top}V{bottom}" data-scale="{from:e} {to:e} {left} {right}"/>"#);
        }
        let title = escape(&shorten(self.title, 50));
        Some(format!(
            include_str!("../assets/chart.svg"),
            width = WIDTH,
            height = HEIGHT,
            title = title,
            grid = grid,
            words = words,
            marks = marks
        ))
    }
}
