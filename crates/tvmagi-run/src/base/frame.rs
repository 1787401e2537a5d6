//! A table in memory, as data-frame libraries hold one.

/// Named columns of one length. It goes into [`Table::from_frame`](crate::Table::from_frame), and
/// comes out of [`Fit::frame`](crate::Fit::frame).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Frame(Vec<(String, Column)>);

/// One column of a [`Frame`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// As input, each cell is read as that of a file would be, so it may be `<0.5` or a date.
    Text(Vec<Option<String>>),
    /// Microseconds since 1970-01-01, with no time zone.
    Dates(Vec<Option<i64>>),
}

impl Frame {
    /// With no columns yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column at the right.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, column: Column) -> Self {
        self.0.push((name.into(), column));
        self
    }

    /// Each column with its name, from left to right.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &Column)> + Clone {
        self.0.iter().map(|(name, column)| (&**name, column))
    }

    /// The first column of this name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns().find_map(|(found, column)| (found == name).then_some(column))
    }

    /// The length of the first column.
    pub fn rows(&self) -> usize {
        self.0.first().map_or(0, |(_, column)| column.rows())
    }
}

impl Column {
    /// Its length.
    pub fn rows(&self) -> usize {
        match self {
            Self::Numbers(cells) => cells.len(),
            Self::Text(cells) => cells.len(),
            Self::Dates(cells) => cells.len(),
        }
    }

    /// Its cells, if they are numbers.
    pub fn numbers(&self) -> Option<&[f64]> {
        if let Self::Numbers(cells) = self { Some(cells) } else { None }
    }

    /// Its cells, if they are text.
    pub fn text(&self) -> Option<&[Option<String>]> {
        if let Self::Text(cells) = self { Some(cells) } else { None }
    }
}
