//! File names made from users' text.

use std::collections::HashSet;

/// Leaves room for a number and an extension within 255 bytes, at four bytes a character.
const MAX_CHARACTERS: usize = 48;

/// Hands out names that stay inside their folder, need no escaping in a link, are legal on
/// Windows, and differ from each other on a disk that ignores case.
#[derive(Default)]
pub(crate) struct FileNames(HashSet<String>);

impl FileNames {
    /// The name has no extension.
    pub(crate) fn unique(&mut self, text: &str) -> String {
        let stem = file_stem(text);
        let (mut name, mut count) = (stem.clone(), 1);
        // Going through upper case also joins ς with σ, and ß with ss.
        while !self.0.insert(name.to_uppercase().to_lowercase()) {
            count += 1;
            name = format!("{stem}-{count}");
        }
        name
    }
}

/// The words of `text`, joined by `-`.
pub(super) fn file_stem(text: &str) -> String {
    let words: Vec<&str> =
        text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|w| !w.is_empty()).collect();
    let stem: String = words.join("-").chars().take(MAX_CHARACTERS).collect();
    let lower = stem.to_lowercase();
    let device = lower.trim_end_matches(char::is_numeric);
    if stem.is_empty() || ["con", "prn", "aux", "nul", "com", "lpt"].contains(&device) {
        return stem + "_";
    }
    stem
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_neither_escape_nor_collide() {
        let mut names = FileNames::default();
        let texts = ["I", "i", "i-2", "../../etc/x", "..", "", "C:\\a b", "NUL", "β", "Β"];
        let expected = ["I", "i-2", "i-2-2", "etc-x", "_", "_-2", "C-a-b", "NUL_", "β", "Β-2"];
        assert_eq!(texts.map(|text| names.unique(text)), expected);
        assert!(names.unique(&"𝛽".repeat(300)).len() < 200);
    }
}
