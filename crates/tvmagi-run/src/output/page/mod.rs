//! One offline HTML page of text, tables and plots, with each plot saved beside it too.

use std::path::Path;

use minijinja::{Environment, Value, context};

use super::names::FileNames;
use super::plot::{Plot, Shape};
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
    /// Those with no list, table or plot are left out.
    pub sections: Vec<Section>,
}

/// Whether a page's results can be trusted.
pub(crate) struct Verdict {
    pub headline: String,
    pub detail: String,
    /// Each reason for doubt, after a word or two for its kind. With any, the box is amber.
    pub cautions: Vec<(String, String)>,
}

pub(crate) struct Section {
    heading: String,
    blocks: Vec<Block>,
    /// Whether it comes before the verdict.
    leads: bool,
}

enum Block {
    Text(String),
    Sentences(Vec<String>),
    Table(Listing),
    Plots(Vec<Plot>),
}

/// A plot as SVG. One that stands alone also has a shape that fills a wide screen.
struct Picture {
    narrow: String,
    wide: Option<String>,
}

impl Picture {
    fn bytes(&self) -> usize {
        self.narrow.len() + self.wide.as_ref().map_or(0, String::len)
    }
}

impl Section {
    pub(crate) fn new(heading: impl Into<String>) -> Self {
        Self { heading: heading.into(), blocks: Vec::new(), leads: false }
    }

    /// Puts it before the verdict. It must also come before the sections that do not lead.
    pub(crate) fn leading(self) -> Self {
        Self { leads: true, ..self }
    }

    /// A list with a point for each.
    pub(crate) fn sentences(self, sentences: Vec<String>) -> Self {
        self.with((!sentences.is_empty()).then_some(Block::Sentences(sentences)))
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
        let blocks = self.sections.iter().flat_map(|section| &section.blocks);
        let rows =
            blocks.map(|block| if let Block::Plots(plots) = block { &plots[..] } else { &[] });
        let (plots, are_alone): (Vec<&Plot>, Vec<bool>) =
            rows.flat_map(|row| row.iter().map(|plot| (plot, row.len() == 1))).unzip();
        let draw = |detail| {
            let both = |(plot, &is_alone): (&&Plot, &bool)| {
                let wide = is_alone.then(|| plot.svg(Shape::Wide, detail)).transpose()?;
                Ok(Picture { narrow: plot.svg(Shape::Narrow, detail)?, wide })
            };
            plots.iter().zip(&are_alone).map(both).collect::<Result<Vec<_>>>()
        };
        let mut detail = Plot::FULL_DETAIL;
        let mut pictures = draw(detail)?;

        let mut names = FileNames::default();
        let files: Vec<String> =
            plots.iter().map(|plot| format!("{PLOTS}/{}.svg", names.unique(plot.name()))).collect();
        if !plots.is_empty() {
            create_folder(&folder.join(PLOTS))?;
        }
        for (file, picture) in files.iter().zip(&pictures) {
            write_atomically(&folder.join(file), picture.narrow.as_bytes())?;
        }

        let size = |pictures: &[Picture]| pictures.iter().map(Picture::bytes).sum::<usize>();
        while size(&pictures) > INLINE_BYTES && detail > LEAST_DETAIL {
            detail /= 2;
            pictures = draw(detail)?;
        }
        let mut used = 0;
        let mut figures = files.iter().zip(pictures).map(|(file, picture)| {
            used += picture.bytes();
            let inline = |svg: Option<String>| {
                svg.filter(|_| used <= INLINE_BYTES).map(Value::from_safe_string)
            };
            context!(file, svg => inline(Some(picture.narrow)), wide => inline(picture.wide))
        });
        let html = self.html(&mut figures).map_err(|cause| Error::failed(format!("{cause:#}")))?;
        write_atomically(&folder.join(REPORT), html.as_bytes())?;
        Ok(files)
    }

    fn html(&self, figures: &mut impl Iterator<Item = Value>) -> Result<String, minijinja::Error> {
        let mut anchors = FileNames::default();
        let mut block = |block: &Block| match block {
            Block::Text(text) => context!(text),
            Block::Sentences(sentences) => context!(sentences => Value::from_iter(sentences)),
            Block::Table(table) => table_context(table),
            Block::Plots(plots) => {
                context!(figures => Value::from_iter(figures.by_ref().take(plots.len())))
            }
        };
        let sections =
            self.sections.iter().filter(|section| section.has_content()).map(|section| {
                context! {
                    heading => &section.heading,
                    leads => section.leads,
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
