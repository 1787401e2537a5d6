//! One offline HTML page of text, tables and plots, with each plot saved beside it too.

use std::path::Path;

use minijinja::{Environment, Value, context};

use super::names::FileNames;
use super::plot::Plot;
use crate::base::files::{create_folder, write_atomically};
use crate::text::Listing;
use crate::{Error, Result};

pub(crate) const REPORT: &str = "report.html";
pub(crate) const PLOTS: &str = "plots";

/// The most bytes of SVG in a page, which leaves room for its text under 3 MB.
const INLINE_BYTES: usize = 2_400_000;
/// With less, a plot would mislead, so the page links to it instead.
const LEAST_DETAIL: usize = 100;

pub(crate) struct Page {
    pub title: String,
    pub subtitle: String,
    pub verdict: Verdict,
    /// Those with no table or plot are left out.
    pub sections: Vec<Section>,
}

/// What a page leads with: whether its results can be trusted.
pub(crate) struct Verdict {
    pub headline: String,
    pub detail: String,
    /// Each reason for doubt, after a word or two for its kind. With any, the box is amber.
    pub cautions: Vec<(String, String)>,
}

pub(crate) struct Section {
    heading: String,
    blocks: Vec<Block>,
}

enum Block {
    Text(String),
    Table(Listing),
    Plots(Vec<Plot>),
}

impl Section {
    pub(crate) fn new(heading: impl Into<String>) -> Self {
        Self { heading: heading.into(), blocks: Vec::new() }
    }

    pub(crate) fn text(self, text: impl Into<String>) -> Self {
        self.with(Some(Block::Text(text.into())))
    }

    pub(crate) fn table(self, table: Listing) -> Self {
        self.with((!table.is_empty()).then_some(Block::Table(table)))
    }

    pub(crate) fn plots(self, plots: impl IntoIterator<Item = Plot>) -> Self {
        let plots: Vec<Plot> = plots.into_iter().collect();
        self.with((!plots.is_empty()).then_some(Block::Plots(plots)))
    }

    fn with(mut self, block: Option<Block>) -> Self {
        self.blocks.extend(block);
        self
    }

    fn has_content(&self) -> bool {
        self.blocks.iter().any(|block| !matches!(block, Block::Text(_)))
    }
}

impl Page {
    /// Writes `report.html` and `plots/*.svg`, and returns the plots' paths within `folder`.
    pub(crate) fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let plots: Vec<&Plot> = (self.sections.iter().flat_map(|section| &section.blocks))
            .flat_map(|block| if let Block::Plots(plots) = block { &plots[..] } else { &[] })
            .collect();
        let draw = |detail| plots.iter().map(|plot| plot.svg(detail)).collect::<Result<Vec<_>>>();
        let mut detail = Plot::FULL_DETAIL;
        let mut pictures = draw(detail)?;

        let mut names = FileNames::default();
        let files: Vec<String> =
            plots.iter().map(|plot| format!("{PLOTS}/{}.svg", names.unique(plot.name()))).collect();
        if !plots.is_empty() {
            create_folder(&folder.join(PLOTS))?;
        }
        for (file, picture) in files.iter().zip(&pictures) {
            write_atomically(&folder.join(file), picture.as_bytes())?;
        }

        let size = |pictures: &[String]| pictures.iter().map(String::len).sum::<usize>();
        while size(&pictures) > INLINE_BYTES && detail > LEAST_DETAIL {
            detail /= 2;
            pictures = draw(detail)?;
        }
        let mut used = 0;
        let mut figures = files.iter().zip(pictures).map(|(file, picture)| {
            used += picture.len();
            context!(file, svg => (used <= INLINE_BYTES).then(|| Value::from_safe_string(picture)))
        });
        let html = self.html(&mut figures).map_err(|cause| Error::failed(format!("{cause:#}")))?;
        write_atomically(&folder.join(REPORT), html.as_bytes())?;
        Ok(files)
    }

    fn html(&self, figures: &mut impl Iterator<Item = Value>) -> Result<String, minijinja::Error> {
        let mut anchors = FileNames::default();
        let mut block = |block: &Block| match block {
            Block::Text(text) => context!(text),
            Block::Table(table) => table_context(table),
            Block::Plots(plots) => {
                context!(figures => Value::from_iter(figures.by_ref().take(plots.len())))
            }
        };
        let sections =
            self.sections.iter().filter(|section| section.has_content()).map(|section| {
                context! {
                    heading => &section.heading,
                    anchor => anchors.unique(&section.heading.to_lowercase()),
                    blocks => Value::from_iter(section.blocks.iter().map(&mut block)),
                }
            });
        let cautions = self.verdict.cautions.iter().map(|(kind, message)| context!(kind, message));
        let page = context! {
            title => &self.title,
            subtitle => &self.subtitle,
            headline => &self.verdict.headline,
            detail => &self.verdict.detail,
            cautions => Value::from_iter(cautions),
            sections => Value::from_iter(sections),
            style => Value::from_safe_string(include_str!("page.css").to_owned()),
            version => env!("CARGO_PKG_VERSION"),
        };
        // The name's extension turns escaping on.
        Environment::new().render_named_str("page.html", include_str!("page.html"), page)
    }
}

fn table_context(table: &Listing) -> Value {
    let rows = table
        .rows
        .iter()
        .map(|row| context!(cells => Value::from_iter(&row.cells), link => &row.link));
    context! {
        header => Value::from_iter(&table.header),
        numeric => Value::from_iter(table.numeric()),
        rows => Value::from_iter(rows),
    }
}
