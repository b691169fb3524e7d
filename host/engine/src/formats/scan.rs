//! A cursor over files that mix words with binary numbers.

use fidelift_plugin::{Error, Result};

use super::text;

pub const TRUNCATED: &str = "the file ends too early; it is truncated, or still being written";

/// How a number is stored: its class and its bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalar {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

impl Scalar {
    /// The type that VTK calls so, in its XML or its legacy files.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        Some(match name.trim_start_matches("vtktype") {
            "float" | "float32" => Self::Float(4),
            "double" | "float64" => Self::Float(8),
            "char" | "signed_char" | "int8" => Self::Signed(1),
            "short" | "int16" => Self::Signed(2),
            "int" | "int32" | "vtkidtype" => Self::Signed(4),
            "long" | "int64" => Self::Signed(8),
            "unsigned_char" | "uint8" => Self::Unsigned(1),
            "unsigned_short" | "uint16" => Self::Unsigned(2),
            "unsigned_int" | "uint32" => Self::Unsigned(4),
            "unsigned_long" | "uint64" => Self::Unsigned(8),
            _ => return None,
        })
    }

    pub fn is_integer(self) -> bool {
        !matches!(self, Self::Float(_))
    }

    pub fn size(self) -> usize {
        let (Self::Signed(size) | Self::Unsigned(size) | Self::Float(size)) = self;
        size
    }

    /// One number, from exactly [`Self::size`] bytes. Integers are exact up to 2⁵³.
    #[inline]
    pub fn decode(self, bytes: &[u8], big_endian: bool) -> f64 {
        let bits = unsigned(bytes, big_endian);
        match self {
            Self::Float(4) => f64::from(f32::from_bits(bits as u32)),
            Self::Float(_) => f64::from_bits(bits),
            Self::Unsigned(_) => bits as f64,
            Self::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
        }
    }

    pub fn decode_all(self, bytes: &[u8], big_endian: bool) -> Vec<f64> {
        bytes.chunks_exact(self.size()).map(|bytes| self.decode(bytes, big_endian)).collect()
    }
}

/// An unsigned integer of up to eight bytes.
#[inline]
pub fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let little = match *bytes {
        [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
        [a, b, c, d] => u64::from(u32::from_le_bytes([a, b, c, d])),
        _ => bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)),
    };
    if big_endian { little.swap_bytes() >> (64 - 8 * bytes.len()) } else { little }
}

/// Where `needle` first occurs.
pub fn find(bytes: &[u8], needle: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, needle)
}

pub struct Scanner<'a> {
    bytes: &'a [u8],
    pub at: usize,
    /// Whether [`Self::integer`] and [`Self::real`] read bytes, not words.
    pub binary: bool,
    pub big_endian: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, binary: false, big_endian: false }
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    /// An error at the cursor.
    #[cold]
    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        if self.binary {
            return Error::input(format!("byte {}: {message}", self.at));
        }
        let count = |end: u8| memchr::memchr_iter(end, &self.bytes[..self.at]).count();
        let line = count(b'\n').max(count(b'\r')) + 1;
        Error::input(format!("line {line}: {message}"))
    }

    #[cold]
    fn unexpected(&self, word: &[u8], wanted: &str) -> Error {
        if self.rest().is_empty() {
            return Error::input(TRUNCATED);
        }
        self.error(format!("found {:?} where {wanted} should be", text::decode(&word[..word.len().min(40)])))
    }

    /// Passes over white space, and says whether anything is left.
    #[inline]
    pub fn more(&mut self) -> bool {
        while self.at < self.bytes.len() && self.bytes[self.at] <= b' ' {
            self.at += 1;
        }
        self.at < self.bytes.len()
    }

    /// The next word; empty at the end of the file.
    #[inline]
    pub fn word(&mut self) -> &'a [u8] {
        self.more();
        let start = self.at;
        while self.at < self.bytes.len() && self.bytes[self.at] > b' ' {
            self.at += 1;
        }
        &self.bytes[start..self.at]
    }

    /// Reads a word that has to come next.
    pub fn expect(&mut self, wanted: &str) -> Result<()> {
        let word = self.word();
        if word.eq_ignore_ascii_case(wanted.as_bytes()) { Ok(()) } else { Err(self.unexpected(word, wanted)) }
    }

    /// The rest of the line, trimmed.
    pub fn line(&mut self) -> String {
        let rest = self.rest();
        let end = memchr::memchr2(b'\n', b'\r', rest);
        let length = end.map_or(rest.len(), |end| end + 1 + usize::from(rest[end..].starts_with(b"\r\n")));
        self.at += length;
        text::decode(rest[..length].trim_ascii())
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let bytes = self.rest().get(..count).ok_or_else(|| Error::input(TRUNCATED))?;
        self.at += count;
        Ok(bytes)
    }

    /// A whole number in text, whatever the mode.
    #[inline]
    pub fn text_integer(&mut self) -> Result<i64> {
        self.more();
        let start = self.at;
        let mut value = 0;
        while self.at < self.bytes.len() && self.bytes[self.at].is_ascii_digit() && self.at - start < 18 {
            value = value * 10 + i64::from(self.bytes[self.at] - b'0');
            self.at += 1;
        }
        if self.at > start && (self.at == self.bytes.len() || self.bytes[self.at] <= b' ') {
            return Ok(value);
        }
        self.at = start;
        self.parse("a whole number")
    }

    /// A number in text, whatever the mode.
    #[inline]
    pub fn text_real(&mut self) -> Result<f64> {
        self.parse("a number")
    }

    fn parse<T: std::str::FromStr>(&mut self, wanted: &str) -> Result<T> {
        let word = self.word();
        let text = std::str::from_utf8(word).unwrap_or_default();
        // Fortran writes a D for the exponent.
        text.parse().or_else(|_| text.replace(['D', 'd'], "e").parse()).map_err(|_| self.unexpected(word, wanted))
    }

    /// A whole number, of `size` bytes in binary mode.
    #[inline]
    pub fn integer(&mut self, size: usize) -> Result<i64> {
        if !self.binary {
            return self.text_integer();
        }
        let bits = unsigned(self.take(size)?, self.big_endian);
        Ok(if size == 4 { i64::from(bits as i32) } else { bits as i64 })
    }

    /// A number, of eight bytes in binary mode.
    #[inline]
    pub fn real(&mut self) -> Result<f64> {
        if self.binary { Ok(f64::from_bits(unsigned(self.take(8)?, self.big_endian))) } else { self.text_real() }
    }

    /// `count` numbers. Text that is declared as 32-bit floats is rounded to them, as VTK does.
    pub fn array(&mut self, scalar: Scalar, count: usize) -> Result<Vec<f64>> {
        let count = self.fits(count.min(i64::MAX as usize) as i64, 1, "values")?;
        if self.binary {
            return Ok(scalar.decode_all(self.take(count * scalar.size())?, self.big_endian));
        }
        let round = |value: f64| if scalar == Scalar::Float(4) { f64::from(value as f32) } else { value };
        (0..count).map(|_| self.text_real().map(round)).collect()
    }

    /// Checks a stated count against the bytes left, each item being `numbers` numbers, before memory is set aside.
    pub fn fits(&self, count: i64, numbers: usize, what: &str) -> Result<usize> {
        let left = self.rest().len();
        let least = numbers.saturating_mul(if self.binary { 1 } else { 2 });
        usize::try_from(count).ok().filter(|count| count.saturating_mul(least) <= left + 1).ok_or_else(|| {
            self.error(format!(
                "the header claims {count} {what}, more than the {left} bytes left can hold; \
                 the file is truncated or damaged"
            ))
        })
    }
}
