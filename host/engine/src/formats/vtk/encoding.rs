//! The bytes of a VTU array: raw or base64, whole or in compressed blocks.

use std::io::Read;

use base64::Engine;
use fidelift_plugin::{Error, Result};

use crate::formats::scan::{TRUNCATED, unsigned};

#[derive(Clone, Copy)]
pub enum Compressor {
    Zlib,
    Lz4,
    Lzma,
}

#[derive(Clone, Copy)]
pub struct Encoding {
    pub big_endian: bool,
    /// The bytes of each number in an array's header.
    pub word: usize,
    pub compressor: Option<Compressor>,
}

struct Stream<'a> {
    rest: &'a [u8],
    base64: bool,
    decoded: Vec<u8>,
}

impl Stream<'_> {
    /// Decodes no more than is asked for, as a header may be padded apart from its data, or not.
    fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        let missing = count.saturating_sub(self.decoded.len());
        let length = if self.base64 { missing.div_ceil(3).saturating_mul(4) } else { missing };
        let mut next = self.rest.split_off(..length).ok_or_else(|| Error::input(TRUNCATED))?;
        if !self.base64 {
            return Ok(next.to_vec());
        }
        while !next.is_empty() {
            let run = memchr::memchr(b'=', next).map_or(next.len(), |pad| pad / 4 * 4 + 4);
            let decoded = base64::engine::general_purpose::STANDARD.decode_vec(&next[..run], &mut self.decoded);
            decoded.map_err(|_| Error::input("the base64 text is truncated or damaged"))?;
            next = &next[run..];
        }
        if self.decoded.len() < count {
            return self.take(count);
        }
        let later = self.decoded.split_off(count);
        Ok(std::mem::replace(&mut self.decoded, later))
    }
}

impl Encoding {
    /// The `expected` bytes of the array that starts `data`.
    pub fn decode(self, data: &[u8], base64: bool, expected: usize) -> Result<Vec<u8>> {
        let mut stream = Stream { rest: data, base64, decoded: Vec::new() };
        let mut words = |count: usize| -> Result<Vec<usize>> {
            let bytes = stream.take(count.saturating_mul(self.word))?;
            Ok(bytes.chunks(self.word).map(|word| unsigned(word, self.big_endian) as usize).collect())
        };
        let check = |stated: usize| match stated == expected {
            true => Ok(()),
            false => Err(Error::input(format!("the header claims {stated} bytes, but the grid needs {expected}"))),
        };
        let Some(compressor) = self.compressor else {
            check(words(1)?[0])?;
            return stream.take(expected);
        };
        let header = words(3)?;
        let blocks = header[0];
        let full = header[1];
        let last = if header[2] == 0 { header[1] } else { header[2] };
        check(blocks.checked_sub(1).map_or(0, |others| others.saturating_mul(full).saturating_add(last)))?;
        let mut bytes = Vec::new();
        for (index, size) in words(blocks)?.into_iter().enumerate() {
            compressor.expand(&stream.take(size)?, if index + 1 == blocks { last } else { full }, &mut bytes)?;
        }
        Ok(bytes)
    }
}

impl Compressor {
    fn expand(self, block: &[u8], stated: usize, out: &mut Vec<u8>) -> Result<()> {
        let damaged = || Error::input("a compressed block is damaged");
        let too_long = || Error::input(format!("a compressed block expands past its stated {stated} bytes"));
        // The best ratio that each method can reach.
        if stated / [1040, 260, 8000][self as usize] > block.len() {
            return Err(Error::input(format!("the header claims {stated} bytes from a block of {}", block.len())));
        }
        let start = out.len();
        match self {
            Self::Zlib => {
                flate2::read::ZlibDecoder::new(block)
                    .take(stated as u64 + 1)
                    .read_to_end(out)
                    .map_err(|_| damaged())?;
            }
            Self::Lz4 => {
                out.resize(start + stated, 0);
                let length =
                    lz4_flex::block::decompress_into(block, &mut out[start..]).map_err(|error| match error {
                        lz4_flex::block::DecompressError::OutputTooSmall { .. } => too_long(),
                        _ => damaged(),
                    })?;
                out.truncate(start + length);
            }
            Self::Lzma => {
                let (mut chunks, length) = lzma2_chunks(block).ok_or_else(damaged)?;
                if length > stated {
                    return Err(too_long());
                }
                lzma_rs::lzma2_decompress(&mut chunks, out).map_err(|_| damaged())?;
            }
        }
        match out.len() - start {
            length if length > stated => Err(too_long()),
            length if length < stated => Err(damaged()),
            _ => Ok(()),
        }
    }
}

/// The LZMA2 chunks of an xz stream, and their expanded size: the decoder has no limit of its own.
fn lzma2_chunks(stream: &[u8]) -> Option<(&[u8], usize)> {
    let chunks = stream.get(12 + 4 * (usize::from(*stream.get(12)?) + 1)..)?;
    let size = |at: usize| Some(unsigned(chunks.get(at..at + 2)?, true) as usize + 1);
    let mut at = 0;
    let mut total = 0;
    loop {
        match usize::from(*chunks.get(at)?) {
            0 => return Some((chunks, total)),
            1 | 2 => (total, at) = (total + size(at + 1)?, at + 3 + size(at + 1)?),
            control => {
                total += ((control & 0x1f) << 16) + size(at + 1)?;
                at += 5 + usize::from(control >= 0xc0) + size(at + 3)?;
            }
        }
    }
}
