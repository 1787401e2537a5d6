//! From the bytes of a user's file to text.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::base::error::{Error, Result};
use crate::base::location::Location;

pub(crate) struct Decoded {
    /// Has no byte-order mark, and every line ends in `\n` alone.
    pub text: String,
    pub encoding: &'static Encoding,
}

pub(crate) fn read_file(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|cause| {
        Error::input(format!("cannot read `{}`: {cause}", path.display())).help("check the path")
    })
}

/// A byte-order mark decides, then `declared`, then the bytes. Windows-1252 is the last resort:
/// it reads digits and ASCII names rightly in nearly every legacy code page.
pub(crate) fn decode(
    bytes: &[u8],
    name: &str,
    declared: Option<&'static Encoding>,
) -> Result<Decoded> {
    let (mut text, encoding, malformed) = declared.unwrap_or_else(|| detect(bytes)).decode(bytes);
    if malformed && encoding == UTF_8 {
        // UTF-8 that was since edited by a program with a legacy code page.
        let stray = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
        text = bytes
            .utf8_chunks()
            .flat_map(|c| [c.valid().into(), stray(c.invalid())])
            .collect::<String>()
            .into();
    }
    // Old DOS programs end a file with Ctrl-Z, and some loggers pad it with zeros.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    let head = || text.chars().take(1024);
    let controls =
        head().filter(|&c| c.is_control() && !c.is_whitespace() && c != '\u{1b}').count();
    if 16 * controls > head().count() {
        return Err(Error::input(format!("`{name}` is not text in a known encoding"))
            .at(Location::file(name))
            .help("unpack it if it is compressed, or save it as UTF-8"));
    }
    let text = match text.contains('\r') {
        // Python on Windows doubles the carriage return of a CSV file.
        true => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
        false => text.to_owned(),
    };
    Ok(Decoded { text, encoding })
}

fn detect(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16, one byte of each ASCII character is zero.
    let pairs = || bytes.chunks_exact(2).take(256);
    let mostly_zero = |i: usize| {
        2 * pairs().filter(|pair| pair[i] == 0 && pair[1 - i] != 0).count() > pairs().count()
    };
    if mostly_zero(1) {
        UTF_16LE
    } else if mostly_zero(0) {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok() || is_mostly_utf8(bytes) {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let wide =
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii());
    wide.count() >= bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_way_to_save_text_reads_alike() {
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        let files = [
            "t,µ\n1,2\n".into(),
            "\u{feff}t,µ\r\n1,2\r\n".into(),
            "t,µ\r1,2\r\x1a".into(),
            "t,µ\r\r\n1,2\r\r\n".into(),
            b"t,\xb5\n1,2\n".to_vec(),
            wide("\u{feff}t,µ\r\n1,2\r\n", u16::to_le_bytes),
            wide("\u{feff}t,µ\n1,2\n", u16::to_be_bytes),
            wide("t,µ\n1,2\n", u16::to_le_bytes),
            wide("t,µ\n1,2\n", u16::to_be_bytes),
        ];
        for bytes in files {
            assert_eq!(decode(&bytes, "a", None).unwrap().text, "t,µ\n1,2\n", "{bytes:?}");
        }
    }

    #[test]
    fn one_legacy_byte_does_not_spoil_the_rest_of_a_utf8_file() {
        assert_eq!(decode(b"\xce\xb2,caf\xe9", "a", None).unwrap().text, "β,café");
    }

    #[test]
    fn a_binary_file_is_refused() {
        let error = decode(b"\x1f\x8b\x08\0\0\0\x03abcdefgh", "a.gz", None).err().unwrap();
        assert!(error.to_string().contains("`a.gz` is not text"));
    }
}
