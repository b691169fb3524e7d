//! Files that list others: a PVD's steps and parts, and a PVTU's pieces.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};

use super::{Legacy, Vtu};
use crate::formats::source::extension;
use crate::formats::{Field, Source, Values, text, xml};
use crate::mesh::Raw;

pub struct Collection {
    path: PathBuf,
    series: bool,
    /// Each step's time and files.
    steps: Vec<(f64, Vec<PathBuf>)>,
    /// Each step's arrays, if the steps differ in their nodal fields. `None` for a step that cannot be read.
    fields: Vec<Option<Vec<Field>>>,
}

impl Collection {
    pub fn open(path: &Path) -> Result<Self> {
        let mut collection = Self::parse(path, &text::read(path)?).map_err(|error| error.context(path.display()))?;
        for (time, files) in &collection.steps {
            if let Some(file) = files.iter().find(|file| !file.exists()) {
                let what = if collection.series { format!("the step file for time {time}") } else { "a piece".into() };
                return Err(Error::in_file(path, format!("{what} is missing: {} does not exist", file.display()))
                    .help("copy the listed files along with it, or take that entry out"));
            }
        }
        if !collection.seems_uniform() {
            collection.fields = (0..collection.steps.len()).map(|step| collection.fields_at(step).ok()).collect();
        }
        Ok(collection)
    }

    /// Whether all steps hold the same nodal fields, going by those that differ if any do: FEniCSx lists the bare
    /// mesh first, and each field as a step of its own. Opening every file would double the time to read a series.
    fn seems_uniform(&self) -> bool {
        let count = self.steps.len();
        let repeats_time = |&step: &usize| step > 0 && self.steps[step].0 == self.steps[step - 1].0;
        let suspects = (0..count).filter(|step| count > 1 && (*step < 2 || *step == count - 1 || repeats_time(step)));
        let nodal = |fields: Vec<Field>| fields.into_iter().filter(|field| field.nodal).map(|field| field.name);
        let mut names = suspects.filter_map(|step| Some(nodal(self.fields_at(step).ok()?).collect::<BTreeSet<_>>()));
        let first = names.next();
        names.all(|names| Some(names) == first)
    }

    fn fields_at(&self, step: usize) -> Result<Vec<Field>> {
        Ok(self.parts(step).map(|part| part?.fields()).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The listed steps that hold a field; by default, the one that the last step ends with.
    fn steps_with(&self, field: Option<&str>) -> Vec<usize> {
        let last = self.fields.iter().flatten().flatten().rfind(|field| field.nodal);
        let name = field.or(last.map(|field| field.name.as_str()));
        let holds = |&step: &usize| match (self.fields.get(step), name) {
            (Some(Some(fields)), Some(name)) => fields.iter().any(|field| field.nodal && field.name == name),
            _ => true,
        };
        (0..self.steps.len()).filter(holds).collect()
    }

    /// The place in the list of one of a field's steps.
    fn listed(&self, step: usize, field: Option<&str>) -> usize {
        if self.fields.is_empty() { step } else { self.steps_with(field).get(step).copied().unwrap_or(0) }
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
            let count = steps.len();
            let step = latest.get(&time.to_bits()).map(|&step: &usize| &mut steps[step]);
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
        Ok(Self { path: path.to_owned(), series, steps: steps.collect(), fields: Vec::new() })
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

    fn mesh(&self, step: usize, field: Option<&str>) -> Result<Raw> {
        Raw::join(self.parts(self.listed(step, field)).map(|part| part?.mesh(0, None)))
    }

    fn fields(&self) -> Result<Vec<Field>> {
        if self.fields.is_empty() {
            self.fields_at(0)
        } else {
            Ok(self.fields.iter().flatten().flatten().cloned().collect())
        }
    }

    fn times(&self, field: Option<&str>) -> Vec<f64> {
        self.steps_with(field).into_iter().map(|step| self.steps[step].0).collect()
    }

    fn times_without(&self, field: &str) -> usize {
        let distinct = |times: Vec<f64>| times.into_iter().map(f64::to_bits).collect::<HashSet<_>>().len();
        distinct(self.steps.iter().map(|step| step.0).collect()) - distinct(self.times(Some(field)))
    }

    fn values(&self, step: usize, field: &str) -> Result<Values> {
        Values::join(self.parts(self.listed(step, Some(field))).map(|part| part?.values(0, field)))
    }

    fn file(&self, step: usize, field: &str) -> PathBuf {
        match &self.steps[self.listed(step, Some(field))].1[..] {
            [only] => only.clone(),
            _ => self.path.clone(),
        }
    }
}
