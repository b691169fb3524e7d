//! Expressions as a graph in which equal parts are stored once.
//!
//! A parameter used twice is one node, so the cost never exceeds the length of the text, however the
//! parameters nest.

use std::collections::HashMap;
use std::sync::Arc;

use super::function::{Binary, Unary, interpolate};
use super::{Expression, Variable, Variables};

/// One node. Its arguments are earlier nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`, which can be hashed.
    Number(u64),
    Variable(Variable),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Curve(usize, usize),
    /// The second argument where the first is not zero, else the third.
    If(usize, usize, usize),
}

pub(super) type Curves = Arc<Vec<Vec<[f64; 2]>>>;

impl Node {
    fn with_arguments(self, mut new: impl FnMut(usize) -> usize) -> Self {
        match self {
            Self::Number(_) | Self::Variable(_) => self,
            Self::Unary(function, a) => Self::Unary(function, new(a)),
            Self::Binary(function, a, b) => Self::Binary(function, new(a), new(b)),
            Self::Curve(curve, a) => Self::Curve(curve, new(a)),
            Self::If(test, a, b) => Self::If(new(test), new(a), new(b)),
        }
    }

    fn each_argument(self, mut visit: impl FnMut(usize)) {
        self.with_arguments(|argument| {
            visit(argument);
            argument
        });
    }

    pub fn value(self, curves: &Curves, variables: &[f64; 6], of: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Number(bits) => f64::from_bits(bits),
            Self::Variable(variable) => variables[variable as usize],
            Self::Unary(function, a) => function.value(of(a)),
            Self::Binary(function, a, b) => function.value(of(a), of(b)),
            Self::Curve(curve, a) => interpolate(&curves[curve], of(a)).0,
            Self::If(test, ..) if of(test).is_nan() => f64::NAN,
            Self::If(test, a, b) => of(if of(test) != 0.0 { a } else { b }),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub variables: Vec<Variables>,
    curves: Curves,
    known: HashMap<Node, usize>,
}

impl Graph {
    pub fn new(curves: Curves) -> Self {
        Self { nodes: Vec::new(), variables: Vec::new(), curves, known: HashMap::new() }
    }

    /// Adds a node, or the number that it comes to if it uses no variable.
    pub fn add(&mut self, mut node: Node) -> usize {
        let mut variables = if let Node::Variable(variable) = node { variable.into() } else { Variables::NONE };
        node.each_argument(|argument| variables = variables | self.variables[argument]);
        if variables == Variables::NONE {
            let value = node.value(&self.curves, &[0.0; 6], |argument| self.constant(argument).unwrap_or(f64::NAN));
            node = Node::Number(value.to_bits());
        }
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.variables.push(variables);
            self.nodes.len() - 1
        })
    }

    pub fn number(&mut self, number: f64) -> usize {
        self.add(Node::Number(number.to_bits()))
    }

    pub fn constant(&self, node: usize) -> Option<f64> {
        if let Node::Number(bits) = self.nodes[node] { Some(f64::from_bits(bits)) } else { None }
    }

    /// The expression of one node, without the nodes that it does not need.
    pub fn extract(&self, root: usize) -> Expression {
        let mut needed = vec![false; root + 1];
        needed[root] = true;
        for index in (0..=root).rev() {
            if needed[index] {
                self.nodes[index].each_argument(|argument| needed[argument] = true);
            }
        }
        let mut nodes = Vec::new();
        let mut moved = vec![0; root + 1];
        for index in (0..=root).filter(|&index| needed[index]) {
            moved[index] = nodes.len();
            nodes.push(self.nodes[index].with_arguments(|argument| moved[argument]));
        }
        Expression { nodes, curves: self.curves.clone(), variables: self.variables[root] }
    }
}
