//! The likely meaning of a misspelt name.

/// The candidate closest to `word`, if it is close enough to be a slip of the hand.
pub fn nearest<'c>(word: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<&'c str> {
    let lower = word.to_lowercase();
    let allowed = word.chars().count().div_ceil(3);
    candidates
        .into_iter()
        .map(|c| (strsim::osa_distance(&lower, &c.to_lowercase()), c))
        .filter(|&(distance, c)| distance <= allowed && distance < lower.len().max(c.len()))
        .min_by_key(|&(distance, c)| (distance, strsim::osa_distance(word, c)))
        .map(|(_, candidate)| candidate)
}
