//! XML, parsed only once it is known to be of a sane size.

use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};
use roxmltree::{Document, Node, ParsingOptions};

const DEPTH_LIMIT: usize = 64;
/// The most bytes that entities may add to a document.
const EXPANSION_LIMIT: usize = 32 << 20;

pub fn parse(text: &str) -> Result<Document<'_>> {
    check_entities(text)?;
    check_depth(text)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    Document::parse_with_options(text.trim_start(), options)
        .map_err(|error| Error::input(format!("the XML is truncated or damaged: {error}")))
}

/// Entities stand for file names in XDMF, so one that holds markup or other entities is never needed.
fn check_entities(text: &str) -> Result<()> {
    let runaway = || Error::input("the XML entities expand too far").help("write their text out in place");
    let mut longest = 0;
    for (count, declaration) in text.split("<!ENTITY").skip(1).enumerate() {
        let start = declaration.find(['"', '\'']).ok_or_else(runaway)?;
        let (value, _) = declaration[start + 1..].split_once(&declaration[start..=start]).ok_or_else(runaway)?;
        if value.contains(['&', '<']) || count >= 1000 {
            return Err(runaway());
        }
        longest = longest.max(value.len());
    }
    if longest > 0 && longest * text.matches('&').count() > EXPANSION_LIMIT { Err(runaway()) } else { Ok(()) }
}

/// The parser recurses, so deep nesting would overflow the stack.
fn check_depth(mut text: &str) -> Result<()> {
    let mut depth = 0_usize;
    while let Some((_, tag)) = text.split_once('<') {
        text = tag;
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>"), ("!", "")];
        if let Some((start, end)) = skipped.into_iter().find(|(start, _)| tag.starts_with(start)) {
            text = tag[start.len()..].split_once(end).map_or("", |parts| parts.1);
        } else if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else {
            let mut quote = None;
            let end = tag.bytes().position(|byte| {
                if matches!(byte, b'"' | b'\'') && quote.is_none_or(|open| open == byte) {
                    quote = quote.xor(Some(byte));
                }
                byte == b'<' || (byte == b'>' && quote.is_none())
            });
            depth += usize::from(!tag[..end.unwrap_or(0)].ends_with('/'));
        }
        if depth > DEPTH_LIMIT {
            return Err(Error::input(format!("the XML is nested more than {DEPTH_LIMIT} deep")));
        }
    }
    Ok(())
}

/// An element's children of one name.
pub fn children<'a, 'i>(node: Node<'a, 'i>, name: &'a str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

/// An element's own text, without that of its children.
pub fn content(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|child| child.text()).collect()
}

/// A numeric attribute, if it is there.
pub fn number<T: std::str::FromStr>(node: Node, name: &str) -> Result<Option<T>> {
    let text = node.attribute(name).map(str::trim).filter(|text| !text.is_empty());
    let wrong = |text| Error::input(format!("{name}=\"{text}\" in <{}> is not a valid number", node.tag_name().name()));
    // A program under another locale may write a decimal comma.
    text.map(|text| text.replace(',', ".").parse().map_err(|_| wrong(text))).transpose()
}

/// A file that `parent` names. Files written on Windows, or moved from another machine, are looked for beside it.
pub fn linked(parent: &Path, name: &str) -> PathBuf {
    let folder = parent.parent().unwrap_or(Path::new(""));
    let name = name.trim().replace('\\', "/");
    let parts: Vec<&str> = name.split('/').collect();
    let absolute = name.starts_with('/') || parts[0].ends_with(':');
    let skips = if absolute { 1..parts.len().min(64) } else { 0..0 };
    let tails = skips.map(|skip| folder.join(parts[skip..].join("/")));
    let stated = folder.join(&name);
    let other_case = || {
        let entries = std::fs::read_dir(Path::new(".").join(stated.parent()?)).ok()?;
        let found = entries.flatten().find(|entry| entry.file_name().eq_ignore_ascii_case(parts[parts.len() - 1]))?;
        Some(stated.with_file_name(found.file_name()))
    };
    [stated.clone()].into_iter().chain(tails).find(|path| path.exists()).or_else(other_case).unwrap_or(stated)
}
