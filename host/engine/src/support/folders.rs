//! The user's data and cache folders, as the XDG base directory specification has them.

use std::env;
use std::path::PathBuf;

/// The specification has a relative path ignored, which also keeps the current folder out.
fn base(variable: &str, fallback: &str) -> Option<PathBuf> {
    let chosen = env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let base = chosen.or_else(|| env::home_dir().filter(|home| home.is_absolute()).map(|home| home.join(fallback)));
    base.map(|base| base.join("fidelift"))
}

/// Where the user's own plugins are installed.
pub fn user_plugins() -> Option<PathBuf> {
    base("XDG_DATA_HOME", ".local/share").map(|data| data.join("plugins"))
}

/// Where libtorch and the fine runs are kept.
pub fn cache() -> Option<PathBuf> {
    base("XDG_CACHE_HOME", ".cache")
}

/// Where the plugins that came with this binary are: `lib/fidelift` beside its `bin`, or its own
/// folder in a cargo build.
pub fn installation() -> Vec<PathBuf> {
    let binary = env::current_exe().and_then(|path| path.canonicalize()).ok();
    let Some(folder) = binary.as_deref().and_then(|binary| binary.parent()) else { return Vec::new() };
    match folder.parent() {
        Some(prefix) if folder.ends_with("bin") => vec![prefix.join("lib/fidelift")],
        _ => vec![folder.to_owned()],
    }
}
