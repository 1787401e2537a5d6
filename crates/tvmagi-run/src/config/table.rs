//! `[data]`: where the table is, how it is written, and which rows count.

use encoding_rs::Encoding;

use super::node::Node;
use super::source::Word;
use crate::base::error::Result;

const KEYS: [&str; 17] = [
    "file",
    "time",
    "from",
    "to",
    "start",
    "where",
    "group",
    "name",
    "value",
    "sheet",
    "header",
    "delimiter",
    "decimal",
    "date_order",
    "weeks",
    "encoding",
    "missing",
];

/// What is `None` is worked out from the table.
#[derive(Clone, Debug, Default)]
pub(crate) struct TableOptions {
    pub file: Option<Word>,
    pub time: Option<Word>,
    pub from: Option<Word>,
    pub to: Option<Word>,
    pub start: Option<Word>,
    pub filters: Vec<Filter>,
    /// The columns whose values tell the experiments apart.
    pub group: Vec<Word>,
    /// In a long table, the column that says what each row measures.
    pub name: Option<Word>,
    /// In a long table, the column of measurements.
    pub value: Option<Word>,
    pub sheet: Option<Word>,
    /// The line of the column names, counted from 1.
    pub header: Option<usize>,
    pub delimiter: Option<u8>,
    pub decimal: Option<char>,
    pub date_order: Option<DateOrder>,
    pub weeks: Option<WeekSystem>,
    pub encoding: Option<&'static Encoding>,
    /// Further spellings of an empty cell.
    pub missing: Vec<String>,
}

/// Keeps the rows that hold one of `values` in `column`.
#[derive(Clone, Debug)]
pub(crate) struct Filter {
    pub column: Word,
    /// Not empty.
    pub values: Vec<Word>,
}

/// Which number of a date such as 01/02/03 comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateOrder {
    Day,
    Month,
    Year,
}

/// How the weeks of a year are numbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WeekSystem {
    /// From Monday.
    Iso,
    /// From Sunday, as the CDC counts.
    Mmwr,
}

impl WeekSystem {
    pub(crate) fn name(self) -> &'static str {
        match self {
            WeekSystem::Iso => "ISO",
            WeekSystem::Mmwr => "MMWR",
        }
    }
}

pub(super) fn read(root: &Node) -> Result<TableOptions> {
    let Some(table) = root.get("data") else { return Ok(TableOptions::default()) };
    table.only(&KEYS)?;
    let word = |key| table.read(key, Node::word);
    let delimiters = [
        (",", b','),
        (";", b';'),
        ("tab", b'\t'),
        ("\t", b'\t'),
        ("|", b'|'),
        ("space", b' '),
        (" ", b' '),
    ];
    let orders = [("dmy", DateOrder::Day), ("mdy", DateOrder::Month), ("ymd", DateOrder::Year)];
    let systems = [("iso", WeekSystem::Iso), ("mmwr", WeekSystem::Mmwr)];
    let list = |key| table.get(key).map_or(&[][..], Node::items).iter();
    Ok(TableOptions {
        file: table.read("file", path)?,
        time: word("time")?,
        from: word("from")?,
        to: word("to")?,
        start: word("start")?,
        filters: table.section("where")?.iter().map(filter).collect::<Result<_>>()?,
        group: list("group").map(Node::word).collect::<Result<_>>()?,
        name: word("name")?,
        value: word("value")?,
        sheet: word("sheet")?,
        header: table.read("header", |node| node.count(1..=1_000_000))?,
        delimiter: table.read("delimiter", |node| node.choice(&delimiters))?,
        decimal: table.read("decimal", |node| node.choice(&[(".", '.'), (",", ',')]))?,
        date_order: table.read("date_order", |node| node.choice(&orders))?,
        weeks: table.read("weeks", |node| node.choice(&systems))?,
        encoding: table.read("encoding", encoding)?,
        missing: list("missing").map(Node::text).collect::<Result<_>>()?,
    })
}

/// In `"data\new.csv"` the `\n` is a folder's end and a letter, though it reads as a line break.
fn path(node: &Node) -> Result<Word> {
    let mut word = node.word()?;
    if word.text.contains(char::is_control) {
        word.text = node.spot.text().trim_matches('"').to_owned();
    }
    Ok(word)
}

pub(super) fn filter(entry: &Node) -> Result<Filter> {
    let values: Vec<Word> = entry.items().iter().map(Node::word).collect::<Result<_>>()?;
    if values.is_empty() {
        return Err(entry.expected("at least one value").help("list the values to keep"));
    }
    Ok(Filter { column: entry.name(), values })
}

fn encoding(node: &Node) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(node.text()?.as_bytes()).ok_or_else(|| {
        node.expected("the name of an encoding").help("such as \"windows-1251\" or \"shift_jis\"")
    })
}
