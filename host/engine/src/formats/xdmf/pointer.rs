//! The part of XPointer and XPath that XDMF writers use.

use roxmltree::{Document, Node};

/// The elements that `element(/1/2)`, `xpointer(PATH)` or a bare path selects.
pub fn select<'a, 'i>(document: &'a Document<'i>, pointer: &str) -> Vec<Node<'a, 'i>> {
    let pointer = pointer.trim();
    let inside = |scheme: &str| pointer.strip_prefix(scheme).and_then(|rest| rest.strip_suffix(')'));
    if let Some(places) = inside("element(") {
        let child = |node: Node<'a, 'i>, place: &str| {
            node.children().filter(Node::is_element).nth(place.parse::<usize>().ok()?.checked_sub(1)?)
        };
        return places.split('/').skip(1).try_fold(document.root(), child).into_iter().collect();
    }
    let mut depth = 0;
    let steps = inside("xpointer(").unwrap_or(pointer).trim_start_matches("./").split(|letter| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        letter == '/' && depth == 0
    });
    let mut nodes = vec![document.root()];
    for (index, step) in steps.enumerate().take(32) {
        nodes = match step {
            "" if index == 0 => nodes,
            "" => nodes.iter().flat_map(Node::descendants).collect(),
            _ => nodes.iter().flat_map(|&node| children(node, step)).collect(),
        };
        nodes.sort_by_key(|node| node.id().get());
        nodes.dedup();
    }
    nodes
}

/// The children that one step such as `Grid[@Name="a"][1]` selects.
fn children<'a, 'i>(parent: Node<'a, 'i>, step: &str) -> Vec<Node<'a, 'i>> {
    let mut parts = step.split('[').map(|part| part.trim().trim_end_matches(']'));
    let name = parts.next().unwrap_or_default();
    let named = |node: &Node| node.is_element() && (name == "*" || node.tag_name().name() == name);
    parts.fold(parent.children().filter(named).collect(), |nodes: Vec<Node>, test| {
        let passes = |place: usize, node: Node| match test.strip_prefix('@').and_then(|test| test.split_once('=')) {
            Some((key, value)) => node.attribute(key.trim()) == Some(value.trim().trim_matches(['"', '\''])),
            None => test
                .split(" or ")
                .map(str::trim)
                .any(|one| one.parse() == Ok(place) || one.strip_prefix("self::") == Some(node.tag_name().name())),
        };
        (1..).zip(nodes).filter(|&(place, node)| passes(place, node)).map(|(_, node)| node).collect()
    })
}
