//! Matching the names in a config to those in a table.

/// What a time column is usually called, in order of preference.
pub(super) const TIME_NAMES: [&str; 5] = ["t", "time", "date", "day", "year"];

/// The indices of the `names` that stand for `wanted`: those spelt exactly so; failing that, those
/// that differ in case and outer spaces; failing that, those that add a unit, as `Time (h)` does.
/// A name in `reserved` is something else's, and matches only exactly.
pub(super) fn matches(wanted: &str, names: &[impl AsRef<str>], reserved: &[&str]) -> Vec<usize> {
    let those = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&index| test(names[index].as_ref())).collect()
    };
    let mut found = those(&|name| name == wanted);
    if found.is_empty() {
        found = those(&|name| alike(name, wanted) && !reserved.contains(&name));
    }
    if found.is_empty() {
        let free = |name| !reserved.contains(&name);
        let bare = |name| without_unit(name) == wanted || free(without_unit(name));
        found = (0..names.len())
            .filter(|&index| {
                let name = names[index].as_ref();
                alike(without_unit(name), wanted) && free(name) && bare(name)
            })
            .collect();
    }
    found
}

/// Equal but for case and outer spaces.
pub(super) fn alike(a: &str, b: &str) -> bool {
    fn folded(name: &str) -> impl Iterator<Item = char> {
        name.trim()
            .chars()
            .map(|c| if c.is_whitespace() { ' ' } else { c })
            .flat_map(char::to_lowercase)
    }
    folded(a).eq(folded(b))
}

pub(super) fn without_unit(name: &str) -> &str {
    match name.find(['(', '[']) {
        Some(open) if open > 0 && name.ends_with([')', ']']) => name[..open].trim_end(),
        _ => name,
    }
}
