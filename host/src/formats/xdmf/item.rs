//! An XDMF `DataItem`: numbers in the XML, in an HDF5 dataset or in a binary file.

use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fidelift_plugin::{Error, Result};
use hdf5_reader::{Dataset, Datatype, Hdf5File, SliceInfo, SliceInfoElem};
use roxmltree::Node;

use super::pointer;
use crate::formats::scan::{Scalar, Scanner};
use crate::formats::{text, xml};

/// Deflate packs at most about a thousand bytes into one, and a value may be stored in one byte.
const VALUES_PER_BYTE: u64 = 1100;

#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub shape: Vec<usize>,
    pub scalar: Scalar,
    store: Store,
}

#[derive(Clone, Debug, PartialEq)]
enum Store {
    Text(Arc<str>),
    /// `slab` holds the starts, then the strides, then the counts; it is empty for a whole dataset.
    Hdf5 {
        file: PathBuf,
        dataset: String,
        slab: Vec<u64>,
    },
    Binary {
        file: PathBuf,
        start: u64,
        big_endian: bool,
    },
}

fn numbers<T: std::str::FromStr>(text: &str) -> Result<Vec<T>> {
    let number = |word: &str| word.parse().map_err(|_| Error::input(format!("\"{word}\" is not a valid size")));
    text.split_whitespace().map(number).collect()
}

impl Item {
    /// `path` is the XDMF file's.
    pub fn new(node: Node, path: &Path) -> Result<Self> {
        let node = referent(node)?;
        let shape = numbers(node.attribute("Dimensions").unwrap_or_default())?;
        if [node.attribute("ItemType"), node.attribute("Type")].contains(&Some("HyperSlab")) {
            let parts = xml::children(node, "DataItem").map(referent).collect::<Result<Vec<_>>>()?;
            let unsupported = || Error::input("a HyperSlab needs a selection and an HDF5 dataset");
            let [selection, whole] = parts[..] else { return Err(unsupported()) };
            let mut item = Self::stored(whole, path, shape)?;
            let Store::Hdf5 { slab, .. } = &mut item.store else { return Err(unsupported()) };
            *slab = numbers(&xml::content(selection))?;
            return Ok(item);
        }
        Self::stored(node, path, shape)
    }

    fn stored(node: Node, path: &Path, shape: Vec<usize>) -> Result<Self> {
        let size = xml::number(node, "Precision")?.filter(|size| [1, 2, 4, 8].contains(size));
        let content = xml::content(node);
        let format = node.attribute("Format").unwrap_or("XML").to_uppercase();
        let scalar = match node.attribute("NumberType").or(node.attribute("DataType")).unwrap_or("Float") {
            "Int" => Scalar::Signed(size.unwrap_or(4)),
            "UInt" => Scalar::Unsigned(size.unwrap_or(4)),
            "Char" | "UChar" => Scalar::Unsigned(1),
            _ if format == "XML" => Scalar::Float(8),
            _ => Scalar::Float(size.unwrap_or(4).max(4)),
        };
        let store = match &*format {
            "XML" => Store::Text(content.into()),
            "BINARY" => Store::Binary {
                file: xml::linked(path, &content),
                start: xml::number(node, "Seek")?.unwrap_or(0),
                big_endian: node.attribute("Endian") == Some("Big"),
            },
            _ => {
                let (place, slab) = content.split_once('|').unwrap_or((&content, ""));
                let (file, dataset) =
                    place.rsplit_once(':').ok_or_else(|| Error::input("a DataItem is not FILE:DATASET"))?;
                let slab = numbers(&slab.split(':').take(3).collect::<Vec<_>>().join(" "))?;
                Store::Hdf5 { file: xml::linked(path, file), dataset: dataset.trim().to_owned(), slab }
            }
        };
        Ok(Self { shape, scalar, store })
    }

    /// The stated number of values.
    pub fn len(&self) -> usize {
        self.shape.iter().fold(1, |product, &length| product.saturating_mul(length))
    }

    pub fn read(&self) -> Result<Vec<f64>> {
        match &self.store {
            Store::Text(text) => Scanner::new(text.as_bytes()).array(self.scalar, self.len()),
            Store::Binary { file: path, start, big_endian } => {
                let (mut file, mut bytes) = (text::open(path)?.0, Vec::new());
                let length = self.len().saturating_mul(self.scalar.size()) as u64;
                let read = file.seek(SeekFrom::Start(*start)).and_then(|_| file.take(length).read_to_end(&mut bytes));
                read.map_err(|error| text::unreadable(path, &error))?;
                let mut scanner = Scanner::new(&bytes);
                (scanner.binary, scanner.big_endian) = (true, *big_endian);
                scanner.array(self.scalar, self.len()).map_err(|error| error.context(path.display()))
            }
            Store::Hdf5 { file, dataset, slab } => {
                let size = text::open(file)?.1;
                // The library is given files that may be damaged in any way.
                let read = std::panic::catch_unwind(|| hdf5(file, size, dataset, slab));
                read.unwrap_or_else(|_| Err("its structure is damaged".into())).map_err(|error| {
                    Error::in_file(file, format!("the dataset {dataset} cannot be read: {error}"))
                        .help("the file may be truncated, or from another run; let the solver close it first")
                })
            }
        }
    }
}

/// Follows `Reference` attributes.
fn referent<'a, 'i>(mut node: Node<'a, 'i>) -> Result<Node<'a, 'i>> {
    for _ in 0..8 {
        let Some(reference) = node.attribute("Reference") else { return Ok(node) };
        let path = if reference == "XML" { xml::content(node) } else { reference.to_owned() };
        let found = pointer::select(node.document(), &path).into_iter().next();
        node = found.ok_or_else(|| Error::input(format!("the reference {} leads nowhere", path.trim())))?;
    }
    Err(Error::input("the references between DataItems go round in a circle"))
}

fn hdf5(path: &Path, size: u64, name: &str, slab: &[u64]) -> Result<Vec<f64>, Box<dyn std::error::Error>> {
    let most = size.saturating_mul(VALUES_PER_BYTE);
    let options = hdf5_reader::OpenOptions::default().with_max_read_bytes(most as usize);
    let dataset = Hdf5File::open_with_options(path, options)?.dataset(name)?;
    let (rank, mut counts) = (dataset.ndim(), dataset.shape());
    let mut selection = SliceInfo::all(rank);
    if !slab.is_empty() {
        if slab.len() != 3 * rank {
            return Err(format!("the selection does not fit its {rank} dimensions").into());
        }
        counts = &slab[2 * rank..];
        for (axis, element) in selection.selections.iter_mut().enumerate() {
            let (start, step) = (slab[axis], slab[rank + axis]);
            let end = start.saturating_add(counts[axis].saturating_sub(1).saturating_mul(step)).saturating_add(1);
            if end > dataset.shape()[axis] {
                return Err(format!("the selection reaches past its shape {:?}", dataset.shape()).into());
            }
            *element = SliceInfoElem::Slice { start, end, step };
        }
    }
    match counts.iter().fold(1, |product: u64, &count| product.saturating_mul(count)) {
        0 => Ok(Vec::new()),
        count if count > most => Err(format!("the header claims {count} values, more than the file can hold").into()),
        _ => widened(&dataset, (!slab.is_empty()).then_some(&selection)),
    }
}

fn widened(dataset: &Dataset, selection: Option<&SliceInfo>) -> Result<Vec<f64>, Box<dyn std::error::Error>> {
    macro_rules! read {
        ($stored:ty) => {{
            let array = selection.map_or_else(|| dataset.read_array::<$stored>(), |part| dataset.read_slice(part))?;
            array.iter().map(|&value| value as f64).collect()
        }};
    }
    Ok(match *dataset.dtype() {
        Datatype::FloatingPoint { size: 8, .. } => read!(f64),
        Datatype::FloatingPoint { size: 4, .. } => read!(f32),
        Datatype::FixedPoint { size: 8, signed: true, .. } => read!(i64),
        Datatype::FixedPoint { size: 8, .. } => read!(u64),
        Datatype::FixedPoint { size: 4, signed: true, .. } => read!(i32),
        Datatype::FixedPoint { size: 4, .. } => read!(u32),
        Datatype::FixedPoint { size: size @ (1 | 2), signed, .. } if selection.is_none() => {
            let scalar = if signed { Scalar::Signed(size.into()) } else { Scalar::Unsigned(size.into()) };
            scalar.decode_all(&dataset.read_native_bytes()?, cfg!(target_endian = "big"))
        }
        _ => return Err("its type of number is not supported".into()),
    })
}
