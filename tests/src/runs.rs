//! Running cases, and reading what they wrote without the product's own readers.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::{Sandbox, root};

/// The path of a manifest under cases/, as an argument.
pub fn case(path: &str) -> String {
    root().join("cases").join(path).to_string_lossy().into_owned()
}

/// The columns of a CSV file of numbers.
pub fn columns(text: &str) -> BTreeMap<String, Vec<Option<f64>>> {
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let cell = |text: &str| (!text.is_empty()).then(|| text.parse().unwrap());
    let column =
        |(index, name): (usize, &&str)| ((*name).to_owned(), rows[1..].iter().map(|row| cell(row[index])).collect());
    rows[0].iter().enumerate().map(column).collect()
}

/// The largest difference of two arrays, as a share of the second's largest value.
pub fn deviation(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().all(|value| value.is_finite()));
    let largest = expected.iter().fold(0.0_f64, |largest, value| largest.max(value.abs()));
    found.iter().zip(expected).fold(0.0_f64, |worst, (found, expected)| worst.max((found - expected).abs())) / largest
}

impl Sandbox {
    /// Runs a command that must succeed, on one thread and with these `--set`, and gives its JSON.
    pub fn succeed(&self, arguments: &[&str], sets: &[&str]) -> Value {
        let mut command = self.fidelift(arguments);
        command.args(["--json", "--threads=1"]).args(sets.iter().map(|set| format!("--set={set}")));
        serde_json::from_slice(&command.assert().success().get_output().stdout).unwrap()
    }

    /// Runs a command that must end with `status`, and gives its message without this machine's paths.
    pub fn fail(&self, status: i32, arguments: &[&str], sets: &[&str]) -> String {
        let mut command = self.fidelift(arguments);
        command.arg("--quiet").args(sets.iter().map(|set| format!("--set={set}")));
        let message = String::from_utf8(command.assert().code(status).get_output().stderr.clone()).unwrap();
        [self.path(""), root().join("")]
            .iter()
            .fold(message, |message, path| message.replace(path.to_str().unwrap(), ""))
    }

    /// The header and the data of a .npy file of version 1.
    fn numpy_file(&self, name: &str) -> (String, Vec<u8>) {
        let mut bytes = std::fs::read(self.path(name)).unwrap();
        let start = 10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]));
        let data = bytes.split_off(start);
        (String::from_utf8_lossy(&bytes).into_owned(), data)
    }

    /// The values in a little-endian f64 .npy file.
    pub fn array(&self, name: &str) -> Vec<f64> {
        let (header, data) = self.numpy_file(name);
        assert!(header.contains("'<f8'"));
        data.as_chunks().0.iter().map(|value| f64::from_le_bytes(*value)).collect()
    }

    /// The values in a little-endian int64 .npy file.
    pub fn indices(&self, name: &str) -> Vec<usize> {
        let (header, data) = self.numpy_file(name);
        assert!(header.contains("'<i8'"));
        data.as_chunks().0.iter().map(|value| i64::from_le_bytes(*value).try_into().unwrap()).collect()
    }

    /// The shape of a .npy file.
    pub fn shape(&self, name: &str) -> Vec<usize> {
        let (header, _) = self.numpy_file(name);
        let (_, after) = header.split_once("'shape': (").unwrap();
        let (sizes, _) = after.split_once(')').unwrap();
        sizes.split(',').filter_map(|size| size.trim().parse().ok()).collect()
    }

    /// Copies the files of a folder under cases/ into the sandbox.
    pub fn copy_case(&self, folder: &str) {
        for entry in std::fs::read_dir(case(folder)).unwrap().flatten() {
            std::fs::copy(entry.path(), self.path(entry.file_name().to_str().unwrap())).unwrap();
        }
    }
}

/// The path of a folder or a file under tests/fixtures/faults, as an argument.
pub fn fault(path: &str) -> String {
    root().join("tests/fixtures/faults").join(path).to_string_lossy().into_owned()
}
