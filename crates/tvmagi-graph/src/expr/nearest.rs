//! The likely meaning of a misspelt name.

/// The letters from α to ω, in the order of Unicode, which has a second sigma.
const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "omicron", "pi", "rho", "sigma", "sigma", "tau", "upsilon", "phi",
    "chi", "psi", "omega",
];

/// In lower case, with Greek letters spelt out.
fn plain(word: &str) -> String {
    let spell = |c: char| match c {
        'α'..='ω' => GREEK[c as usize - 'α' as usize].to_owned(),
        'µ' => "mu".to_owned(),
        _ => c.to_string(),
    };
    word.to_lowercase().chars().map(spell).collect()
}

/// The candidate closest to `word`, if it is close enough to be a slip of the hand.
pub fn nearest<'c>(word: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<&'c str> {
    let wanted = plain(word);
    let length = wanted.chars().count();
    let near = |candidate: &'c str| {
        let spelt = plain(candidate);
        let distance = strsim::osa_distance(&wanted, &spelt);
        let shares_a_letter = distance < length.max(spelt.chars().count());
        (distance <= length.div_ceil(3) && shares_a_letter).then_some((distance, candidate))
    };
    (candidates.into_iter().filter_map(near))
        .min_by_key(|&(distance, c)| (distance, strsim::osa_distance(word, c)))
        .map(|(_, candidate)| candidate)
}
