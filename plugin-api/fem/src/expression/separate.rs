//! Splits an expression into a sum of products of two functions, such as one of space and one of time.

use super::function::{Binary, Unary};
use super::graph::{Graph, Node};
use super::{Expression, Variables};

/// Past this many products, integrating at each step is no dearer.
const MAX_PRODUCTS: usize = 16;

/// The nodes of the two factors of each product. Numbers go to the first, so that
/// signals that differ by a factor come out equal.
type Products = Vec<(usize, usize)>;

impl Expression {
    pub(crate) fn times(&self, other: &Self) -> Self {
        let mut graph = Graph::new(self.curves.clone());
        let [a, b] = [self, other].map(|factor| graph.insert(factor)[factor.nodes.len() - 1]);
        let root = graph.add(Node::Binary(Binary::Multiply, a, b));
        graph.extract(root)
    }

    /// Pairs whose products add up to the expression, if its form shows any. The second of each pair is a function
    /// of `variable` alone, and the first does not depend on it.
    pub(crate) fn separate(&self, variable: Variables) -> Option<Vec<(Self, Self)>> {
        let mut graph = Graph::new(self.curves.clone());
        let moved = graph.insert(self);
        let one = graph.number(1.0);
        let mut forms: Vec<Option<Products>> = Vec::new();
        for (&node, whole) in self.nodes.iter().zip(moved) {
            let variables = graph.variables[whole];
            let form = if !variables.any(variable) {
                Some(vec![(whole, one)])
            } else if variables != variable {
                combine(&mut graph, node, &forms).filter(|products| products.len() <= MAX_PRODUCTS)
            } else {
                combine(&mut graph, node, &forms).filter(|products| products.len() == 1).or(Some(vec![(one, whole)]))
            };
            forms.push(form);
        }
        Some(forms.pop()??.iter().map(|&(first, second)| (graph.extract(first), graph.extract(second))).collect())
    }
}

fn combine(graph: &mut Graph, node: Node, forms: &[Option<Products>]) -> Option<Products> {
    let mut negated = |products: &Products| -> Products {
        products.iter().map(|&(first, second)| (graph.add(Node::Unary(Unary::Negate, first)), second)).collect()
    };
    match node {
        Node::Unary(Unary::Negate, a) => Some(negated(forms[a].as_ref()?)),
        Node::Binary(operator, a, b) => match (operator, forms[a].as_ref()?, forms[b].as_ref()?) {
            (Binary::Add, a, b) => Some([a.as_slice(), b].concat()),
            (Binary::Subtract, a, b) => Some([a.clone(), negated(b)].concat()),
            (Binary::Divide, _, b) if b.len() > 1 => None,
            (Binary::Multiply | Binary::Divide, a, b) => {
                let mut apply = |a, b| match (operator, graph.constant(a), graph.constant(b)) {
                    (_, _, Some(1.0)) => a,
                    (Binary::Multiply, Some(1.0), _) => b,
                    _ => graph.add(Node::Binary(operator, a, b)),
                };
                let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b)));
                Some(pairs.map(|(a, b)| (apply(a.0, b.0), apply(a.1, b.1))).collect())
            }
            _ => None,
        },
        _ => None,
    }
}
