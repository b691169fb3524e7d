//! What the user is told of how their input was treated.

/// Sentences for the summary and the report, each kept once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Remarks {
    /// What was done, where that is harmless but not obvious.
    pub notes: Vec<String>,
    /// What may have changed the result.
    pub warnings: Vec<String>,
}

impl Remarks {
    pub fn note(&mut self, sentence: impl Into<String>) {
        add_new(&mut self.notes, [sentence.into()]);
    }

    pub fn warn(&mut self, sentence: impl Into<String>) {
        add_new(&mut self.warnings, [sentence.into()]);
    }

    pub fn warn_all(&mut self, sentences: impl IntoIterator<Item = impl Into<String>>) {
        add_new(&mut self.warnings, sentences.into_iter().map(Into::into));
    }

    pub fn extend(&mut self, more: Self) {
        add_new(&mut self.notes, more.notes);
        add_new(&mut self.warnings, more.warnings);
    }

    /// Puts the name of a file before each sentence.
    pub fn about(self, path: &std::path::Path) -> Self {
        let name = path.file_name().unwrap_or_default().display();
        let named = |sentences: Vec<String>| sentences.iter().map(|sentence| format!("{name}: {sentence}")).collect();
        Self { notes: named(self.notes), warnings: named(self.warnings) }
    }
}

/// Adds the sentences that are not there yet. The runs of a family tend to say the same.
fn add_new(sentences: &mut Vec<String>, more: impl IntoIterator<Item = String>) {
    for sentence in more {
        if !sentences.contains(&sentence) {
            sentences.push(sentence);
        }
    }
}
