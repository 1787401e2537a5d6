//! A stored value that knows its format and whether it is whole.
//!
//! The file is two lines of JSON: the format's version and the second line's CRC-32, then the value.

use std::io::{self, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::convert::Convert;
use crate::base::files::replace_with;
use crate::{Error, Result};

/// Each file has its own, since a run that is carried on writes only some of them again.
const FORMAT_VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Header {
    format_version: u32,
    #[serde(default)]
    crc32: u32,
}

pub(super) enum Stored<T> {
    Whole(T),
    Missing,
    Damaged,
}

/// Whether a write waits for the disk, so that it outlasts a power cut and not only the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flush {
    ToDisk,
    ToSystem,
}

pub(super) fn write(path: &Path, value: &impl Serialize, flush: Flush) -> Result<()> {
    replace_with(path, |file| {
        let mut content = serde_json::to_vec(value)?;
        content.push(b'\n');
        let header = Header { format_version: FORMAT_VERSION, crc32: crc32fast::hash(&content) };
        file.write_all((serde_json::to_string(&header)? + "\n").as_bytes())?;
        file.write_all(&content)?;
        if flush == Flush::ToDisk { file.sync_all() } else { Ok(()) }
    })
}

/// The value in today's format. A file of version 1 is read as a `V1`, and migrated.
pub(super) fn read<V1, V2>(path: &Path) -> Result<Stored<V2>>
where
    V1: DeserializeOwned + Convert<V2>,
    V2: DeserializeOwned,
{
    let bytes = match std::fs::read(path) {
        Ok(bytes) => bytes,
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Stored::Missing),
        Err(cause) => return Err(Error::input(format!("cannot read {}: {cause}", path.display()))),
    };
    let (first, content) =
        bytes.split_at(bytes.iter().position(|&b| b == b'\n').map_or(0, |end| end + 1));
    match serde_json::from_slice(first) {
        Ok(Header { format_version, .. }) if format_version > FORMAT_VERSION => {
            Err(Error::newer(path, format_version))
        }
        Ok(Header { format_version, crc32 }) if crc32 == crc32fast::hash(content) => {
            let value = match format_version {
                1 => serde_json::from_slice(content).map(V1::convert),
                _ => serde_json::from_slice(content),
            };
            Ok(value.map_or(Stored::Damaged, Stored::Whole))
        }
        _ => Ok(Stored::Damaged),
    }
}

/// For a value whose form is the same in every version.
pub(super) fn read_unchanged<T: DeserializeOwned>(path: &Path) -> Result<Stored<T>> {
    #[derive(Deserialize)]
    struct Same<T>(T);

    impl<T> Convert<T> for Same<T> {
        fn convert(self) -> T {
            self.0
        }
    }
    read::<Same<T>, T>(path)
}
