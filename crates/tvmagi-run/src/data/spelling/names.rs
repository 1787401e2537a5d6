//! Matching the names in a config to those in a table.

/// The indices of the `names` that stand for `wanted`: those spelt exactly so; failing that, those
/// that differ in case and outer spaces; failing that, those that add a unit, as `Time (h)` does.
/// A name in `reserved` is something else's, and matches only exactly.
pub(crate) fn matches(wanted: &str, names: &[impl AsRef<str>], reserved: &[&str]) -> Vec<usize> {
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
pub(crate) fn alike(a: &str, b: &str) -> bool {
    fn folded(name: &str) -> impl Iterator<Item = char> {
        name.trim()
            .chars()
            .map(|c| if c.is_whitespace() { ' ' } else { c })
            .flat_map(char::to_lowercase)
    }
    folded(a).eq(folded(b))
}

pub(crate) fn without_unit(name: &str) -> &str {
    match name.find(['(', '[']) {
        Some(open) if open > 0 && name.ends_with([')', ']']) => name[..open].trim_end(),
        _ => name,
    }
}

/// What stands in the brackets of `conc (mg/L)`.
pub(crate) fn unit(name: &str) -> Option<&str> {
    let brackets = name[without_unit(name).len()..].trim_start();
    brackets.get(1..brackets.len().checked_sub(1)?).map(str::trim).filter(|unit| !unit.is_empty())
}
