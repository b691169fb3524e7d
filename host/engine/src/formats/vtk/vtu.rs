//! VTK's XML format for unstructured grids.

use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};
use roxmltree::Node;

use super::encoding::{Compressor, Encoding};
use super::{Arrays, GHOST_CELL, GHOST_POINT, GHOSTS, ghosts, regions};
use crate::formats::scan::{Scalar, Scanner, TRUNCATED, find};
use crate::formats::source::tag_array;
use crate::formats::{Field, Outline, Source, Values, text, xml};
use crate::mesh::Raw;

pub struct Vtu {
    path: PathBuf,
    encoding: Encoding,
    /// What follows the underscore in `<AppendedData>`.
    appended: Vec<u8>,
    appended_base64: bool,
    pieces: Vec<Piece>,
    time: f64,
    /// The name of each number in the cell array of regions, if the file gives them as fidelift does.
    region_names: Vec<(i64, String)>,
}

struct Piece {
    points: usize,
    cells: usize,
    arrays: Vec<Array>,
}

struct Array {
    /// The element that holds it.
    section: String,
    name: String,
    scalar: Scalar,
    components: usize,
    data: Data,
}

enum Data {
    Text(String),
    Base64(Vec<u8>),
    Appended(usize),
}

impl Piece {
    fn array(&self, section: &str, name: Option<&str>) -> Result<&Array> {
        let mut arrays = self.arrays.iter().filter(|array| array.section == section);
        let found = arrays.find(|array| name.is_none_or(|name| array.name == name));
        found.ok_or_else(|| Error::input(format!("<{section}> has no array \"{}\"", name.unwrap_or("Points"))))
    }
}

/// The numeric arrays in the children of `parent`.
fn arrays(parent: Node) -> Result<Vec<Array>> {
    let mut arrays = Vec::new();
    for node in parent.children().flat_map(|section| xml::children(section, "DataArray")) {
        let Some(scalar) = node.attribute("type").and_then(Scalar::named) else { continue };
        let data = match node.attribute("format").unwrap_or("ascii") {
            "appended" => Data::Appended(xml::number(node, "offset")?.unwrap_or(0)),
            "binary" => Data::Base64(xml::content(node).bytes().filter(|byte| *byte > b' ').collect()),
            _ => Data::Text(xml::content(node)),
        };
        arrays.push(Array {
            section: node.parent().map_or("", |section| section.tag_name().name()).to_owned(),
            name: node.attribute("Name").unwrap_or_default().to_owned(),
            components: xml::number(node, "NumberOfComponents")?.unwrap_or(1).max(1),
            scalar,
            data,
        });
    }
    Ok(arrays)
}

fn encoding(root: Node) -> Result<Encoding> {
    let compressor = match root.attribute("compressor").unwrap_or_default() {
        "" => None,
        "vtkZLibDataCompressor" => Some(Compressor::Zlib),
        "vtkLZ4DataCompressor" => Some(Compressor::Lz4),
        "vtkLZMADataCompressor" => Some(Compressor::Lzma),
        other => return Err(Error::input(format!("the compressor {other} is not known"))),
    };
    let word = if root.attribute("header_type") == Some("UInt64") { 8 } else { 4 };
    Ok(Encoding { big_endian: root.attribute("byte_order") == Some("BigEndian"), word, compressor })
}

impl Vtu {
    pub fn open(path: &Path) -> Result<Self> {
        Self::parse(path, text::bytes(path)?).map_err(|error| error.context(path.display()))
    }

    fn parse(path: &Path, mut bytes: Vec<u8>) -> Result<Self> {
        // Raw appended bytes are not XML, so they are cut off first.
        let mut appended = Vec::new();
        if let Some(tag) = find(&bytes, b"<AppendedData") {
            let start = tag + find(&bytes[tag..], b"_").ok_or_else(|| Error::input(TRUNCATED))?;
            if memchr::memmem::rfind(&bytes[start..], b"</AppendedData").is_none() {
                return Err(Error::input(TRUNCATED));
            }
            let head = [&bytes[..start], b"</AppendedData></VTKFile>"].concat();
            appended = std::mem::replace(&mut bytes, head);
            appended.drain(..=start);
        }
        let text = text::decode(&bytes);
        let document = xml::parse(&text)?;
        let root = document.root_element();
        let grid = xml::children(root, "UnstructuredGrid").next().ok_or_else(|| {
            Error::input(format!("VTK files of type \"{}\" are not supported", root.attribute("type").unwrap_or("")))
                .help("save it as an unstructured grid (.vtu)")
        })?;
        let piece = |node| {
            let count = |name| xml::number(node, name).map(Option::unwrap_or_default);
            Ok(Piece { points: count("NumberOfPoints")?, cells: count("NumberOfCells")?, arrays: arrays(node)? })
        };
        let mut pieces = xml::children(grid, "Piece").map(piece).collect::<Result<Vec<_>>>()?;
        pieces.retain(|piece| piece.points > 0);
        let appended_base64 = xml::children(root, "AppendedData").any(|tag| tag.attribute("encoding") != Some("raw"));
        let mut vtu = Self {
            path: path.to_owned(),
            encoding: encoding(root)?,
            appended,
            appended_base64,
            pieces,
            time: 0.0,
            region_names: Vec::new(),
        };
        let time = arrays(grid)?.into_iter().find(|array| ["TimeValue", "TIME"].contains(&&*array.name));
        vtu.time = time.and_then(|array| vtu.read(&array, 1).ok()).map_or(0.0, |values| values[0]);
        for array in arrays(grid)? {
            if let Some(name) = array.name.strip_prefix(regions::NAME_PREFIX) {
                vtu.region_names.push((vtu.read(&array, 1)?[0] as i64, name.to_owned()));
            }
        }
        Ok(vtu)
    }

    fn read(&self, array: &Array, tuples: usize) -> Result<Vec<f64>> {
        let count = tuples.saturating_mul(array.components);
        let decode = |data: &[u8], base64: bool| {
            let bytes = self.encoding.decode(data, base64, count.saturating_mul(array.scalar.size()))?;
            Ok(array.scalar.decode_all(&bytes, self.encoding.big_endian))
        };
        match &array.data {
            _ if count == 0 => Ok(Vec::new()),
            Data::Text(text) => Scanner::new(text.as_bytes()).array(array.scalar, count),
            Data::Base64(data) => decode(data, true),
            Data::Appended(offset) => decode(self.appended.get(*offset..).unwrap_or_default(), self.appended_base64),
        }
        .map_err(|error| error.context(format!("in the {} array \"{}\"", array.section, array.name)))
    }

    fn points(&self, piece: &Piece) -> Result<Vec<f64>> {
        let array = piece.array("Points", None)?;
        Ok(crate::formats::source::points(&self.read(array, piece.points)?, array.components)?.into_flattened())
    }

    /// Which of a piece's `count` cells or points are ghosts; empty if it does not say.
    fn ghosts(&self, piece: &Piece, section: &str, count: usize, bits: u8) -> Result<Vec<bool>> {
        let found = GHOSTS.iter().find_map(|name| piece.array(section, Some(name)).ok());
        found.map_or(Ok(Vec::new()), |array| Ok(ghosts(&array.name, &self.read(array, count)?, bits)))
    }

    fn piece(&self, piece: &Piece) -> Result<Raw> {
        let cells = |name, count| self.read(piece.array("Cells", Some(name))?, count);
        let cell_data = || piece.arrays.iter().filter(|array| array.section == "CellData" && array.components == 1);
        let optional = |array: Option<&Array>| array.map_or(Ok(Vec::new()), |array| self.read(array, piece.cells));
        let points = self.points(piece)?;
        let ends = cells("offsets", piece.cells)?;
        let arrays = Arrays {
            points,
            connectivity: cells("connectivity", ends.last().map_or(0, |&end| end as usize))?,
            ends,
            types: cells("types", piece.cells)?,
            ghost_cells: self.ghosts(piece, "CellData", piece.cells, GHOST_CELL)?,
            ghost_points: self.ghosts(piece, "PointData", piece.points, GHOST_POINT)?,
            tags: optional(tag_array(cell_data().map(|array| (array, &*array.name))))?,
        };
        let mut raw = arrays.mesh()?;
        if tag_array(cell_data().map(|array| (&array.name, &*array.name))).is_some_and(|name| name == regions::ARRAY) {
            self.name_regions(&mut raw);
        }
        Ok(raw)
    }

    fn name_regions(&self, raw: &mut Raw) {
        let dimension = raw.cells.kinds.iter().map(|kind| kind.shape.dimension()).max().unwrap_or(0);
        for (number, name) in &self.region_names {
            if name.is_empty() {
                raw.memberships.iter_mut().for_each(|numbers| numbers.retain(|other| other != number));
            } else {
                raw.names.insert((dimension, *number), name.clone());
            }
        }
    }
}

impl Source for Vtu {
    fn format(&self) -> String {
        "VTU".to_owned()
    }

    fn mesh(&self, _: usize, _: Option<&str>) -> Result<Raw> {
        Raw::join(self.pieces.iter().map(|piece| self.piece(piece))).map_err(|error| error.context(self.path.display()))
    }

    fn fields(&self) -> Result<Vec<Field>> {
        let arrays = self.pieces.iter().take(1).flat_map(|piece| &piece.arrays);
        let data = arrays.filter(|array| array.section.ends_with("Data") && !GHOSTS.contains(&&*array.name));
        Ok(data
            .map(|a| Field { name: a.name.clone(), components: a.components, nodal: a.section == "PointData" })
            .collect())
    }

    fn times(&self, _: Option<&str>) -> Vec<f64> {
        vec![self.time]
    }

    fn values(&self, _: usize, field: &str) -> Result<Values> {
        let piece = |piece: &Piece| {
            let array = piece.array("PointData", Some(field))?;
            let ghosts = self.ghosts(piece, "CellData", piece.cells, GHOST_CELL)?.into_iter().filter(|&is| is).count();
            let outline = Some(Outline {
                points: self.points(piece)?.as_chunks().0.to_vec(),
                cells: piece.cells.saturating_sub(ghosts),
            });
            Ok(Values { values: self.read(array, piece.points)?, components: array.components, outline })
        };
        Values::join(self.pieces.iter().map(piece)).map_err(|error| error.context(self.path.display()))
    }

    fn file(&self, _: usize, _: &str) -> PathBuf {
        self.path.clone()
    }
}
