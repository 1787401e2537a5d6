//! From a place in the model to the config's text.

use super::node::Node;
use super::source::Spot;
use crate::base::error::Error;

/// Points an error made by [`Error::from_model`] at the text of `root`. Others pass unchanged.
pub(super) fn locate(root: &Node, error: Error) -> Error {
    let Some(origin) = error.origin() else { return error };
    let (place, span) = (&origin.place, origin.span.clone());
    let section = root.get(place.section);
    let entry = match place.section {
        "events" => place.name.parse().ok().and_then(|i: usize| section?.items().get(i)),
        _ => section.and_then(|section| section.get(&place.name)),
    };
    let is_derived = place.section == "definitions";
    let entry = entry.or_else(|| root.get("constants")?.get(&place.name).filter(|_| is_derived));
    let value = match place.key {
        Some(key) => entry.and_then(|entry| entry.get(key)),
        None => entry.filter(|entry| span.is_some() || entry.spot.is_argument()),
    };
    let value = place.inner.as_ref().map_or(value, |inner| value?.get(inner));
    let equation = || root.get("equations")?.get(&place.name);
    let spot: Option<Spot> = match value {
        Some(value) => Some(span.map_or(value.spot.clone(), |span| value.part(span))),
        None => entry.or_else(equation).or(section).map(|node| node.key_spot.clone()),
    };
    error.at(spot.map_or(root.spot.file(), |spot| spot.location()))
}
