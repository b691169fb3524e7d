//! Which array of a file `field` names.

use std::path::Path;

use fidelift_plugin::{Error, Result, list};

use crate::formats::{Field, Source, Values};

/// A nodal field, or one of its components.
pub struct Selection {
    pub name: String,
    component: Option<usize>,
    stored: usize,
}

/// A file's arrays, each once.
pub fn distinct_fields(source: &dyn Source) -> Result<Vec<Field>> {
    let mut fields = source.fields()?;
    let mut seen = std::collections::HashSet::new();
    fields.retain(|field| seen.insert((field.name.clone(), field.nodal)));
    Ok(fields)
}

impl Selection {
    /// Reads `name` or `name:component`. A file with one nodal field needs no name.
    pub fn new(source: &dyn Source, path: &Path, wanted: Option<&str>) -> Result<Self> {
        let (nodal, cellwise): (Vec<Field>, Vec<Field>) = distinct_fields(source)?.into_iter().partition(|f| f.nodal);
        let names = || nodal.iter().map(|field| &field.name);
        let on_offer = match nodal.len() {
            0 => "it has no nodal field".to_owned(),
            _ => format!("its nodal fields are {}", list(names().map(|name| format!("\"{name}\"")))),
        };
        let only = |fields: &[Field]| (fields.len() == 1).then(|| fields[0].name.clone());
        let implied = only(&nodal).or_else(|| only(&cellwise).filter(|_| nodal.is_empty()));
        let Some(wanted) = wanted.map(str::to_owned).or(implied) else {
            return Err(Error::in_file(path, "`field` has to say which field to read").help(on_offer));
        };
        let find = |name: &str| nodal.iter().find(|field| field.name == name);
        let (name, component) = match wanted.rsplit_once(':').map(|(name, index)| (name, index.trim().parse())) {
            Some((name, Ok(index))) if find(&wanted).is_none() => (name, Some(index)),
            _ => (&*wanted, None),
        };
        match find(name) {
            Some(field) if component.is_some_and(|index| index >= field.components) => {
                Err(Error::in_file(path, format!("\"{name}\" has {} components", field.components))
                    .help(format!("they count from 0, so the last is \"{name}:{}\"", field.components - 1)))
            }
            Some(field) => Ok(Self { name: field.name.clone(), component, stored: field.components }),
            None if cellwise.iter().any(|field| field.name == name) => {
                Err(Error::in_file(path, format!("\"{name}\" is cell data, but nodal data is needed"))
                    .help(format!("interpolate it to the nodes before saving, or choose another: {on_offer}")))
            }
            None => {
                Err(Error::in_file(path, format!("there is no field \"{name}\"")).suggest(name, names()).help(on_offer))
            }
        }
    }

    /// The chosen values at one of the file's steps.
    pub fn read(&self, source: &dyn Source, step: usize) -> Result<Values> {
        let mut read = source.values(step, &self.name)?;
        if read.components != self.stored {
            let counts = format!("{} components here, but {} at first", read.components, self.stored);
            return Err(Error::in_file(&source.file(step, &self.name), format!("\"{}\" has {counts}", self.name)));
        }
        if let Some(component) = self.component {
            read.values = read.values.into_iter().skip(component).step_by(self.stored).collect();
            read.components = 1;
        }
        Ok(read)
    }
}
