//! Takes two columns out of a wide table. Here an empty cell or a word counts, since it shifts the columns after it.

use super::cells::{Line, is_word, lines_of, number};

const DELIMITERS: [char; 4] = [';', '|', '\t', ','];

#[derive(Clone, Debug)]
pub enum Column {
    /// Counted from 1.
    Number(usize),
    Name(String),
}

/// Where the two columns lie.
#[derive(Clone, Copy)]
struct Choice {
    places: [usize; 2],
    /// The number of lines before the rows.
    start: usize,
}

/// The lines from the first row to the last, each with only those two cells.
pub fn rows<'a>(text: &'a str, skip: usize, columns: &[Column; 2]) -> Result<Vec<Line<'a>>, String> {
    let Choice { places, start } = match places_in(&[], columns) {
        Some(places) => Choice { places, start: skip },
        None => below_header(text, skip, columns)?,
    };
    let mut lines = lines_of(text, start);
    let is_row = |line: &Line| has_numbers_in(&fields_of(line.text), places);
    let Some(first) = lines.iter().position(is_row) else {
        let [a, b] = places.map(|place| place + 1);
        return Err(format!("no row has numbers in the columns {a} and {b}, which `columns` asks for"));
    };
    let end = lines.iter().rposition(is_row).map_or(first, |last| last + 1);
    let width = width_of(&fields_of(lines[first].text));
    let looks_like_row = |line: &&Line| {
        let fields = fields_of(line.text);
        let numbers = fields.iter().filter(|field| number(field).is_some()).count();
        let is_chosen_number = |&place: &usize| number(fields[place]).is_some();
        fields.len() >= width
            && (numbers > 1 || places.iter().any(is_chosen_number) && (width > 2 || line.may_be_row()))
    };
    if let Some(line) = lines[..first].last().into_iter().chain(lines.get(end)).find(looks_like_row) {
        return Err(line.complain("a chosen column holds no number; if this is no row, start it with #"));
    }
    lines.truncate(end);
    lines.drain(..first);

    let is_by_number = start == skip;
    for line in &mut lines {
        let fields = fields_of(line.text);
        let is_delimited = delimiter_of(line.text).is_some();
        // Between spaces, a missing number shows only in the width.
        if fields.len() <= places[0].max(places[1]) || !is_delimited && width_of(&fields) != width {
            return Err(line.complain(&format!(
                "it has {} columns, where the first row has {width}; pass over any lines at the top with `skip`",
                width_of(&fields)
            )));
        }
        if is_by_number && line.text.trim().contains("\t\t") {
            return Err(
                line.complain("two tabs may or may not enclose an empty column; choose the columns by name")
            );
        }
        line.cells = places.map(|place| fields[place]).into();
    }
    Ok(lines)
}

fn places_in(names: &[&str], columns: &[Column; 2]) -> Option<[usize; 2]> {
    let place = |column: &Column| match column {
        Column::Number(number) => Some(number - 1),
        Column::Name(wanted) => names.iter().position(|name| name == wanted),
    };
    Some([place(&columns[0])?, place(&columns[1])?])
}

/// The header may be a comment. A description may have the names too, but seldom one word for each column below it.
fn below_header(text: &str, skip: usize, columns: &[Column; 2]) -> Result<Choice, String> {
    let lines = lines_of(text, skip);
    let mut found: Option<Choice> = None;
    for (index, header) in text.lines().enumerate().skip(skip) {
        let names = fields_of(header.trim_start_matches(['#', '!', '%', '/', ' ']));
        let Some(places) = places_in(&names, columns) else { continue };
        let below = &lines[lines.partition_point(|line| line.number <= index + 1)..];
        let Some(row) = below.iter().find(|line| line.parts().any(|part| number(part).is_some())) else {
            continue;
        };
        let fields = fields_of(row.text);
        if !(width_of(&fields)..=fields.len()).contains(&names.len()) {
            continue;
        }
        match found {
            None => found = Some(Choice { places, start: index + 1 }),
            Some(earlier) if earlier.places == places => (),
            Some(earlier) => {
                let [first, second] = [earlier.start, index + 1];
                return Err(format!(
                    "lines {first} and {second} have the names in different places; give their numbers, from 1"
                ));
            }
        }
    }
    let complaint = "no line has the names that `columns` gives, and one name for each column; give their numbers, from 1";
    found.ok_or_else(|| complaint.into())
}

fn has_numbers_in(fields: &[&str], places: [usize; 2]) -> bool {
    places.iter().all(|&place| fields.get(place).is_some_and(|field| number(field).is_some()))
}

/// Without any words after the last number.
fn width_of(fields: &[&str]) -> usize {
    fields.iter().rposition(|field| !is_word(field)).map_or(fields.len(), |last| last + 1)
}

/// `None` if spaces separate the fields, so that a comma is a decimal one and a tab only a wide space.
fn delimiter_of(text: &str) -> Option<char> {
    let delimiter = DELIMITERS.into_iter().find(|&delimiter| text.contains(delimiter))?;
    let has_two_numbers =
        |field: &str| field.split_whitespace().filter(|word| number(word).is_some()).count() > 1;
    (!text.split(delimiter).any(has_two_numbers)).then_some(delimiter)
}

fn fields_of(text: &str) -> Vec<&str> {
    let unquoted = |field| str::trim(field).trim_matches(['"', '\'']);
    let Some(delimiter) = delimiter_of(text) else { return text.split_whitespace().map(unquoted).collect() };
    let text = if delimiter == '|' { text.trim().trim_matches('|') } else { text };
    let mut is_quoted = false;
    let ends_field = |c: char| {
        is_quoted ^= c == '"';
        c == delimiter && !is_quoted
    };
    text.split(ends_field).map(unquoted).collect()
}
