//! Manifests as editors and Windows users leave them.

/// Mends what TOML refuses or misreads although its meaning is plain. Lines keep their numbers.
pub fn plain_meaning(text: &str) -> String {
    let text = forward_slashes(text);
    if toml::de::DeTable::parse(&text).is_ok() {
        return text;
    }
    // What a word processor or a web page puts in. Valid TOML may mean these, so it is left alone.
    forward_slashes(
        &text.replace(['\u{201c}', '\u{201d}', '\u{201e}'], "\"").replace('\u{a0}', " ").replace('\u{2212}', "-"),
    )
}

/// In `"meshes\fine.msh"`, TOML would read `\f` as a form feed.
fn forward_slashes(text: &str) -> String {
    let is_path = |piece: &str| {
        let extension = piece.rsplit_once('.').map_or("", |(_, extension)| extension);
        let unicode =
            piece.split("\\u").skip(1).any(|rest| rest.bytes().take_while(u8::is_ascii_hexdigit).count() >= 4);
        (2..=5).contains(&extension.len()) && extension.bytes().all(|byte| byte.is_ascii_alphanumeric()) && !unicode
    };
    let mend = |(index, piece): (usize, &str)| match index % 2 == 1 && is_path(piece) {
        true => piece.replace('\\', "/"),
        false => piece.to_owned(),
    };
    let mend_line = |line: &str| line.split('"').enumerate().map(mend).collect::<Vec<_>>().join("\"");
    text.split_inclusive('\n').map(mend_line).collect()
}

/// The likely fix for a syntax error.
pub fn syntax_help(text: &str, error: &toml::de::Error) -> &'static str {
    let start = error.span().map_or(0, |span| span.start);
    let line_start = text.get(..start).and_then(|before| before.rfind('\n')).map_or(0, |newline| newline + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let value = line.split_once('=').map_or("", |(_, value)| value.split('#').next().unwrap_or_default().trim());
    if error.message().contains("recurs") {
        "tables and lists may nest 80 deep"
    } else if error.message().contains("duplicate") {
        "give each key and each table once"
    } else if value.contains(',') && value.replacen(',', ".", 1).parse::<f64>().is_ok() {
        "write numbers with a decimal point, as in 0.5"
    } else if value.starts_with('.') || value.ends_with('.') {
        "a decimal point needs a digit on each side, as in 0.5"
    } else if !value.is_empty() && !value.starts_with(['"', '\'', '[', '{']) {
        "put text and expressions in quotes"
    } else {
        "look for a missing quote, comma or bracket here or just before"
    }
}
