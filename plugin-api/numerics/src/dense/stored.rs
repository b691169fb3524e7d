//! Matrices as bytes. All words are 64 bits, little-endian: the version, then each matrix's rows,
//! width and values, then a checksum.

use fidelift_plugin::{Error, Result, Series, SeriesView};

/// Stores matrices under a version number. See [`unpack`] for an example.
pub fn pack(version: u64, matrices: &[SeriesView]) -> Vec<u8> {
    let mut words = vec![version];
    for matrix in matrices {
        words.extend([matrix.len() as u64, matrix.width() as u64]);
        words.extend(matrix.values().iter().map(|value| value.to_bits()));
    }
    words.push(checksum(&words));
    words.into_iter().flat_map(u64::to_le_bytes).collect()
}

/// Reads what [`pack`] stored under a version up to `newest`, and refuses damaged bytes.
///
/// ```
/// use fidelift_numerics::dense::{pack, unpack};
///
/// let weights = fidelift_plugin::Series::new(vec![1.0, 2.0], 2);
/// let bytes = pack(1, &[weights.view()]);
/// assert_eq!(unpack(1, &bytes)?, [weights]);
/// assert!(unpack(1, &bytes[..30]).is_err());
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub fn unpack(newest: u64, bytes: &[u8]) -> Result<Vec<Series>> {
    let damaged = || Error::input("the saved model is damaged").help("train it again");
    let (words, odd) = bytes.as_chunks::<8>();
    let words: Vec<u64> = words.iter().copied().map(u64::from_le_bytes).collect();
    let whole = words.split_last().filter(|(sum, body)| odd.is_empty() && **sum == checksum(body));
    let (&version, mut rest) = whole.and_then(|(_, body)| body.split_first()).ok_or_else(damaged)?;
    if version > newest {
        let message = format!("the saved model has format {version}, which is newer than format {newest}");
        return Err(Error::input(message).help("update fidelift and its plugins"));
    }
    let mut matrices = Vec::new();
    while !rest.is_empty() {
        matrices.push(take_matrix(&mut rest).ok_or_else(damaged)?);
    }
    Ok(matrices)
}

fn take_matrix(words: &mut &[u64]) -> Option<Series> {
    let (&[rows, width], rest) = words.split_first_chunk()?;
    let (values, rest) = rest.split_at_checked(usize::try_from(rows.checked_mul(width)?).ok()?)?;
    *words = rest;
    let values: Vec<f64> = values.iter().copied().map(f64::from_bits).collect();
    (width > 0 && values.iter().all(|value| value.is_finite())).then(|| Series::new(values, width as usize))
}

/// Each step is invertible, so a change to any one word changes the sum.
fn checksum(words: &[u64]) -> u64 {
    words.iter().fold(0xcbf2_9ce4_8422_2325, |sum, word| (sum ^ word).wrapping_mul(0x100_0000_01b3).rotate_left(29))
}
