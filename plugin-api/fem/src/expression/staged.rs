//! An expression that is evaluated at many points at once, each part no more often than it changes.

use super::function::{Binary, Unary};
use super::graph::{Curves, Node};
use super::{Expression, Variable, Variables, lanes};
use crate::simd::vectorised;

/// The largest whole power that is multiplied out.
const LARGEST_PRODUCT: f64 = 8.0;

/// When a part of an expression is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// It is the same at all points, and costs nothing.
    Uniform,
    /// Once, since it depends on the position alone.
    Space,
    /// Once for each time.
    Time,
    /// For each state.
    State,
}

impl Stage {
    fn of(variables: Variables) -> Self {
        match [Variables::STATE, Variables::SPACE, Variables::TIME].map(|it| variables.any(it)) {
            [true, ..] => Self::State,
            [_, false, _] => Self::Uniform,
            [_, _, true] => Self::Time,
            _ => Self::Space,
        }
    }
}

pub(crate) struct Staged {
    nodes: Vec<Node>,
    curves: Curves,
    stages: Vec<Stage>,
    /// For each node that a later stage reads, its column among those that are kept.
    columns: Vec<Option<usize>>,
}

/// The values of every node at the points in hand. Those of uniform nodes stay from one call to the next.
pub(crate) struct Registers {
    capacity: usize,
    values: Vec<f64>,
}

impl Staged {
    pub fn new(expression: &Expression) -> Self {
        let mut variables: Vec<Variables> = Vec::new();
        for node in &expression.nodes {
            let mut own = if let Node::Variable(variable) = *node { variable.into() } else { Variables::NONE };
            node.each_argument(|argument| own = own | variables[argument]);
            variables.push(own);
        }
        let stages: Vec<Stage> = variables.into_iter().map(Stage::of).collect();

        let mut is_read_later = vec![false; stages.len()];
        is_read_later[stages.len() - 1] = true;
        for (node, &stage) in expression.nodes.iter().zip(&stages) {
            node.each_argument(|argument| is_read_later[argument] |= stages[argument] != stage);
        }
        let mut next = 0..;
        let column = |(stage, is_read): (&Stage, bool)| {
            if is_read && matches!(stage, Stage::Space | Stage::Time) { next.next() } else { None }
        };
        let columns = stages.iter().zip(is_read_later).map(column).collect();
        Self { nodes: expression.nodes.clone(), curves: expression.curves.clone(), stages, columns }
    }

    /// How many values are kept for each point.
    pub fn kept_columns(&self) -> usize {
        self.columns.iter().flatten().count()
    }

    pub fn has(&self, stage: Stage) -> bool {
        self.stages.contains(&stage)
    }

    /// Room for up to `capacity` points at one time.
    pub fn registers(&self, time: f64, capacity: usize) -> Registers {
        let mut values = vec![0.0; self.nodes.len() * capacity];
        for (index, node) in self.nodes.iter().enumerate().filter(|(index, _)| self.stages[*index] == Stage::Uniform) {
            let value = node.value(&self.curves, &[0.0, 0.0, 0.0, time, 0.0, 0.0], |it| values[it * capacity]);
            values[index * capacity..][..capacity].fill(value);
        }
        Registers { capacity, values }
    }

    /// Evaluates one stage at `count` points. `kept` has their columns from the earlier stages, and takes this one's.
    /// `read` gives the values of a variable.
    pub fn evaluate(
        &self,
        stage: Stage,
        count: usize,
        kept: &mut [f64],
        registers: &mut Registers,
        mut read: impl FnMut(Variable, &mut [f64]),
    ) {
        let capacity = registers.capacity;
        for (index, &node) in self.nodes.iter().enumerate().filter(|(index, _)| self.stages[*index] == stage) {
            let (earlier, own) = registers.values.split_at_mut(index * capacity);
            let own = &mut own[..count];
            match node {
                Node::Variable(variable) => read(variable, own),
                _ => self.apply(node, own, |argument| self.values_of(argument, count, kept, earlier, capacity)),
            }
            if let Some(column) = self.columns[index] {
                kept[column * count..][..count].copy_from_slice(own);
            }
        }
    }

    /// The expression's values, once all stages are evaluated.
    pub fn result<'a>(&self, count: usize, kept: &'a [f64], registers: &'a Registers) -> &'a [f64] {
        self.values_of(self.nodes.len() - 1, count, kept, &registers.values, registers.capacity)
    }

    fn values_of<'a>(&self, node: usize, count: usize, kept: &'a [f64], all: &'a [f64], capacity: usize) -> &'a [f64] {
        &self.columns[node].map_or_else(|| &all[node * capacity..], |column| &kept[column * count..])[..count]
    }

    /// The common functions have loops of their own, which run in vector lanes.
    #[allow(clippy::redundant_closure, reason = "a function is passed through a shim, which may not be inlined")]
    fn apply<'a>(&self, node: Node, out: &mut [f64], of: impl Fn(usize) -> &'a [f64]) {
        use Binary::{Add, Divide, Max, Min, Multiply, Power, Subtract};
        use Unary::{Abs, Cos, Exp, Ln, Negate, Sin, Sqrt};
        match node {
            Node::Binary(Add, a, b) => zip(out, of(a), of(b), |a, b| a + b),
            Node::Binary(Subtract, a, b) => zip(out, of(a), of(b), |a, b| a - b),
            Node::Binary(Multiply, a, b) => zip(out, of(a), of(b), |a, b| a * b),
            Node::Binary(Divide, a, b) => zip(out, of(a), of(b), |a, b| a / b),
            Node::Binary(Min, a, b) => zip(out, of(a), of(b), |a, b| Min.value(a, b)),
            Node::Binary(Max, a, b) => zip(out, of(a), of(b), |a, b| Max.value(a, b)),
            Node::Binary(Power, a, b) if self.stages[b] == Stage::Uniform => power(out, of(a), of(b)[0]),
            Node::Binary(function, a, b) => zip(out, of(a), of(b), |a, b| function.value(a, b)),
            Node::Unary(Negate, a) => map(out, of(a), |a| -a),
            Node::Unary(Abs, a) => map(out, of(a), f64::abs),
            Node::Unary(Sqrt, a) => map(out, of(a), f64::sqrt),
            Node::Unary(Exp, a) if all(of(a), lanes::suits_exp) => map(
                out,
                of(a),
                #[inline(always)]
                |a| lanes::exp(a),
            ),
            Node::Unary(Ln, a) if all(of(a), lanes::suits_ln) => map(
                out,
                of(a),
                #[inline(always)]
                |a| lanes::ln(a),
            ),
            Node::Unary(Sin, a) if all(of(a), lanes::suits_sine) => map(
                out,
                of(a),
                #[inline(always)]
                |a| lanes::sin(a),
            ),
            Node::Unary(Cos, a) if all(of(a), lanes::suits_sine) => map(
                out,
                of(a),
                #[inline(always)]
                |a| lanes::cos(a),
            ),
            Node::Unary(function, a) => map(out, of(a), |a| function.value(a)),
            _ => {
                for (point, value) in out.iter_mut().enumerate() {
                    *value = node.value(&self.curves, &[0.0; 6], |argument| of(argument)[point]);
                }
            }
        }
    }
}

fn power(out: &mut [f64], bases: &[f64], exponent: f64) {
    if exponent.fract() == 0.0 && (2.0..=LARGEST_PRODUCT).contains(&exponent) {
        map(out, bases, |base| base * base);
        for _ in 2..exponent as usize {
            vectorised!(out.iter_mut().zip(bases).for_each(|(product, base)| *product *= base));
        }
        return;
    }
    if all(bases, lanes::suits_ln) {
        map(
            out,
            bases,
            #[inline(always)]
            |base| exponent * lanes::ln(base),
        );
        if all(out, lanes::suits_exp) {
            return vectorised!(for value in out.iter_mut() {
                *value = lanes::exp(*value);
            });
        }
    }
    map(out, bases, |base| Binary::Power.value(base, exponent));
}

fn map(out: &mut [f64], a: &[f64], function: impl Fn(f64) -> f64) {
    vectorised!(for (out, &a) in out.iter_mut().zip(a) {
        *out = function(a);
    });
}

fn zip(out: &mut [f64], a: &[f64], b: &[f64], function: impl Fn(f64, f64) -> f64) {
    vectorised!(for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
        *out = function(a, b);
    });
}

/// It never stops early, so that it runs in vector lanes.
pub(crate) fn all(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    vectorised!(values.iter().fold(true, |all, &value| all & test(value)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scope;

    #[test]
    fn the_stages_give_what_the_whole_expression_gives_at_each_point() {
        let mut definitions = fidelift_plugin::Definitions::default();
        definitions.curves.insert("k".into(), vec![[-1.0, 2.0], [0.5, 3.0], [2.0, -1.0]]);
        let scope = Scope::new(&definitions).unwrap();
        let laws = [
            "3 + t",
            "x",
            "exp(-((x - t)^2 + y^2) / 0.3^2) * min(t, 1) - 0.1 * (u^4 - 2^4)",
            "(2 + y)^1.3 * cos(40 * x * t) + ln(3 + u) / sqrt(abs(x) + 1) + u^-1 + 2^u",
            "if(x > t, k(u), tanh(y)) + max(sin(u), x) + k(t * x)",
            "ln(x) + u^0.5 + exp(800 * y) + min(sqrt(u), 1)",
        ];
        let at = |point: usize, variable: Variable| (point as f64 * 0.37 + variable as usize as f64).sin();
        for law in laws {
            let expression =
                scope.compile_with(&law.into(), Variables::SPACE | Variables::TIME | Variables::FIELD).unwrap();
            let staged = Staged::new(&expression);
            let mut kept = vec![0.0; 50 * staged.kept_columns()];
            let read = |variable, out: &mut [f64]| (0..50).for_each(|point| out[point] = at(point, variable));
            staged.evaluate(Stage::Space, 50, &mut kept, &mut staged.registers(0.0, 64), read);
            staged.evaluate(Stage::Time, 50, &mut kept, &mut staged.registers(0.7, 64), read);
            let mut registers = staged.registers(0.7, 64);
            staged.evaluate(Stage::State, 50, &mut kept, &mut registers, read);
            for (point, &found) in staged.result(50, &kept, &registers).iter().enumerate() {
                let [x, y, u] = [Variable::X, Variable::Y, Variable::Field].map(|variable| at(point, variable));
                let expected = expression.value(&[x, y, 0.0, 0.7, u, 0.0]);
                let is_same = found == expected || found.is_nan() && expected.is_nan();
                assert!(is_same || (found - expected).abs() < 1e-14 * (1.0 + expected.abs()), "{law}: {found}");
            }
        }
    }
}
