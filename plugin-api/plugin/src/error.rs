//! The one error type of the host and its plugins.

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// A `Result` whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose turn it is to act.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The user's input is wrong: exit status 2.
    Input = 0,
    /// The caller asked the work to stop.
    Cancelled = 2,
    /// The work failed: exit status 1.
    #[default]
    #[serde(other)]
    Failed = 1,
}

/// A stretch of a text file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    /// The file, as the user named it.
    pub file: PathBuf,
    /// The line's number, from 1.
    pub line: usize,
    /// The line's text.
    pub text: String,
    /// The bytes of `text` that are at fault.
    pub span: Range<usize>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Details {
    kind: ErrorKind,
    message: String,
    key: Vec<String>,
    blames_name: bool,
    label: Option<String>,
    help: Option<String>,
    plugin: Option<String>,
    place: Option<Place>,
}

/// What went wrong, at which key, and how to mend it.
///
/// A plugin gives the key relative to its own options; the host finds it in the manifest.
///
/// ```
/// use fidelift_plugin::Error;
///
/// let error = Error::input("the conductivity is negative")
///     .at("metal")
///     .at("conductivity")
///     .help("give a value above 0");
/// assert_eq!(error.key(), ["conductivity", "metal"]);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Error(Box<Details>);

impl Error {
    /// A mistake in what the user gave.
    pub fn input(message: impl Display) -> Self {
        Self::failed(message).with_kind(ErrorKind::Input)
    }

    /// Work that was asked to stop.
    pub fn cancelled() -> Self {
        Self::failed("cancelled").with_kind(ErrorKind::Cancelled)
    }

    /// Work that failed although its input looked right.
    pub fn failed(message: impl Display) -> Self {
        Self(Box::new(Details { message: message.to_string(), ..Details::default() }))
    }

    /// Bad input in a file, which the message names.
    pub fn in_file(file: &Path, message: impl Display) -> Self {
        Self::input(format!("{}: {message}", file.display()))
    }

    /// Changes whose turn it is to act.
    pub fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Puts a table key or a list index in front of the key, so the innermost comes first.
    pub fn at(mut self, key: impl Display) -> Self {
        self.0.key.insert(0, key.to_string());
        self
    }

    /// Puts a whole path, outermost first, in front of the key.
    pub fn under<K: Display>(mut self, path: &[K]) -> Self {
        self.0.key.splice(0..0, path.iter().map(K::to_string));
        self
    }

    /// Replaces the key.
    pub fn with_key(mut self, key: Vec<String>) -> Self {
        self.0.key = key;
        self
    }

    /// Points at the key's name, where an error otherwise points at its value.
    pub fn blame_name(mut self) -> Self {
        self.0.blames_name = true;
        self
    }

    /// A few words to stand under the place.
    pub fn label(mut self, label: impl Display) -> Self {
        self.0.label = Some(label.to_string());
        self
    }

    /// Labels the error with the `known` name closest to `name`, if one is close.
    pub fn suggest<S: AsRef<str>>(self, name: &str, known: impl IntoIterator<Item = S>) -> Self {
        match closest(name, known) {
            Some(guess) => self.label(format!("did you mean \"{}\"?", guess.as_ref())),
            None => self,
        }
    }

    /// The likely fix.
    pub fn help(mut self, help: impl Display) -> Self {
        self.0.help = Some(help.to_string());
        self
    }

    /// Says what was being done, in front of the message.
    pub fn context(mut self, context: impl Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// Names the plugin at fault, unless one is named already.
    pub fn by_plugin(mut self, name: &str) -> Self {
        self.0.plugin.get_or_insert_with(|| name.to_owned());
        self
    }

    /// Sets the place in a file.
    pub fn placed(mut self, place: Place) -> Self {
        self.0.place = Some(place);
        self
    }

    /// Whose turn it is to act.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What went wrong.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The key at fault, outermost first; empty if there is none.
    pub fn key(&self) -> &[String] {
        &self.0.key
    }

    /// Whether the key's name is at fault, not its value.
    pub fn blames_name(&self) -> bool {
        self.0.blames_name
    }

    /// The words that stand under the place.
    pub fn label_text(&self) -> Option<&str> {
        self.0.label.as_deref()
    }

    /// The likely fix.
    pub fn help_text(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The plugin that raised the error.
    pub fn plugin(&self) -> Option<&str> {
        self.0.plugin.as_deref()
    }

    /// The place in a file.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = self.place() {
            write!(f, "{}:{}: ", place.file.display(), place.line)?;
        }
        if let (Some(plugin), ErrorKind::Failed) = (self.plugin(), self.kind()) {
            write!(f, "plugin \"{plugin}\": ")?;
        }
        if !self.key().is_empty() {
            write!(f, "{}: ", self.key().join("."))?;
        }
        f.write_str(self.message())?;
        [self.label_text(), self.help_text()].into_iter().flatten().try_for_each(|more| write!(f, "; {more}"))
    }
}

impl std::error::Error for Error {}

/// The known name that `name` is most likely a slip for.
///
/// ```
/// assert_eq!(fidelift_plugin::closest("meta1", ["air", "metal"]), Some("metal"));
/// assert_eq!(fidelift_plugin::closest("water", ["air", "yoke"]), None);
/// ```
pub fn closest<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> Option<S> {
    let name: String = name.to_lowercase().chars().take(200).collect();
    let allowed = (name.chars().count() / 3).max(1);
    known
        .into_iter()
        .map(|other| (strsim::osa_distance(&name, &other.as_ref().to_lowercase()), other))
        .filter(|(distance, _)| *distance <= allowed && *distance < name.chars().count().max(1))
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, other)| other)
}

/// Names as a sentence lists them, cut short past twenty.
///
/// ```
/// assert_eq!(fidelift_plugin::list(["air", "coil", "yoke"]), "air, coil and yoke");
/// ```
pub fn list<S: Display>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 20;
    let mut names: Vec<String> = names.into_iter().map(|name| name.to_string()).collect();
    if names.len() > SHOWN + 1 {
        let rest = names.split_off(SHOWN).len();
        names.push(format!("{rest} more"));
    }
    match names.split_last() {
        None => "none".to_owned(),
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}
