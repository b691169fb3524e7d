//! Files that list others: a PVD's steps and parts, and a PVTU's pieces.

use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};

use super::{Legacy, Vtu};
use crate::formats::source::extension;
use crate::formats::{Field, Raw, Source, Values, text, xml};

pub struct Collection {
    path: PathBuf,
    series: bool,
    /// Each step's time and files.
    steps: Vec<(f64, Vec<PathBuf>)>,
}

impl Collection {
    pub fn open(path: &Path) -> Result<Self> {
        let collection = Self::parse(path, &text::read(path)?).map_err(|error| error.context(path.display()))?;
        for (time, files) in &collection.steps {
            if let Some(file) = files.iter().find(|file| !file.exists()) {
                let what = if collection.series { format!("the step file for time {time}") } else { "a piece".into() };
                return Err(Error::in_file(path, format!("{what} is missing: {} does not exist", file.display()))
                    .help("copy the listed files along with it, or take that entry out"));
            }
        }
        Ok(collection)
    }

    fn parse(path: &Path, text: &str) -> Result<Self> {
        let document = xml::parse(text)?;
        let series = document.descendants().any(|node| node.has_tag_name("Collection"));
        let (element, attribute) = if series { ("DataSet", "file") } else { ("Piece", "Source") };
        let mut steps: Vec<(f64, Vec<(_, PathBuf)>)> = Vec::new();
        let mut latest = std::collections::HashMap::new();
        for (index, node) in document.descendants().filter(|node| node.has_tag_name(element)).enumerate() {
            let name = node.attribute(attribute).ok_or_else(|| Error::input(format!("a <{element}> names no file")))?;
            let part = ["part", "group", "name"].map(|key| node.attribute(key));
            let untimed = if series && part[0].is_none_or(|part| part == "0") { index as f64 } else { 0.0 };
            let time: f64 = xml::number(node, "timestep")?.unwrap_or(untimed);
            // The same part at the same time again is a restart, not one more piece.
            let (count, step) = (steps.len(), latest.get(&time.to_bits()).map(|&step: &usize| &mut steps[step]));
            match step.filter(|step| !series || step.1.iter().all(|other| other.0 != part)) {
                Some(step) => step.1.push((part, xml::linked(path, name))),
                None => {
                    latest.insert(time.to_bits(), count);
                    steps.push((time, vec![(part, xml::linked(path, name))]));
                }
            }
        }
        if steps.is_empty() {
            return Err(Error::input("the file lists no steps or pieces"));
        }
        let steps = steps.into_iter().map(|(time, parts)| (time, parts.into_iter().map(|part| part.1).collect()));
        Ok(Self { path: path.to_owned(), series, steps: steps.collect() })
    }

    /// A series may list pieces, but no more, so no list can include itself.
    fn parts(&self, step: usize) -> impl Iterator<Item = Result<Box<dyn Source>>> {
        self.steps[step].1.iter().map(|file| -> Result<Box<dyn Source>> {
            Ok(match &*extension(file) {
                "vtk" => Box::new(Legacy::open(file)?),
                "pvtu" if self.series => match Self::open(file)? {
                    pieces if pieces.series => return Err(Error::in_file(file, "a series cannot list a series")),
                    pieces => Box::new(pieces),
                },
                _ => Box::new(Vtu::open(file)?),
            })
        })
    }
}

impl Source for Collection {
    fn format(&self) -> String {
        if self.series { "PVD" } else { "PVTU" }.to_owned()
    }

    fn mesh(&self, step: usize, _: Option<&str>) -> Result<Raw> {
        Raw::join(self.parts(step).map(|part| part?.mesh(0, None)))
    }

    fn fields(&self) -> Result<Vec<Field>> {
        Ok(self.parts(0).map(|part| part?.fields()).collect::<Result<Vec<_>>>()?.concat())
    }

    fn times(&self, _: Option<&str>) -> Vec<f64> {
        self.steps.iter().map(|step| step.0).collect()
    }

    fn values(&self, step: usize, field: &str) -> Result<Values> {
        Values::join(self.parts(step).map(|part| part?.values(0, field)))
    }

    fn file(&self, step: usize) -> PathBuf {
        match &self.steps[step].1[..] {
            [only] => only.clone(),
            _ => self.path.clone(),
        }
    }
}
