//! Splits a text of numbers into lines and cells, as editors, spreadsheets and Fortran write it.

use crate::config::error::shorten;

const COMMENTS: [&str; 4] = ["#", "!", "%", "//"];
/// What spreadsheets write in place of a number.
const FAILED_CELLS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"];
const MISSING_VALUES: [&str; 3] = ["null", "none", "missing"];
/// Besides spaces and commas.
const SEPARATORS: [char; 3] = [';', '\t', '|'];
const QUOTES: [char; 2] = ['"', '\''];

pub struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    pub text: &'a str,
    pub cells: Vec<&'a str>,
}

/// Those with any cell, after the first `skip` lines of the text.
pub fn lines_of(text: &str, skip: usize) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    for (index, text) in text.lines().enumerate().skip(skip) {
        let end = start_of_comment(text).unwrap_or(text.len());
        let line = Line { number: index + 1, text: &text[..end], cells: cells_of(&text[..end]) };
        if !line.cells.is_empty() {
            lines.push(line);
        }
    }
    // A leading semicolon starts a comment, unless all rows have one: then it ends an empty cell.
    let starts_with_semicolon = |line: &Line| line.text.trim_start().starts_with(';');
    if !lines.iter().filter(|line| !line.has_word()).all(starts_with_semicolon) {
        lines.retain(|line| !starts_with_semicolon(line));
    }
    lines
}

fn start_of_comment(text: &str) -> Option<usize> {
    let start = COMMENTS.iter().filter_map(|mark| text.find(mark)).min()?;
    let is_failed_cell = FAILED_CELLS.iter().any(|error| text[start..].starts_with(error));
    (!is_failed_cell).then_some(start)
}

/// A comma between two digits stays, since it may be a decimal one.
fn cells_of(text: &str) -> Vec<&str> {
    let separates = |c: char| c.is_whitespace() || SEPARATORS.contains(&c) || QUOTES.contains(&c);
    text.split(separates).map(|cell| cell.trim_matches(',')).filter(|cell| !cell.is_empty()).collect()
}

/// A number with a slip in it is no word, so that its row cannot pass for a header.
pub fn is_word(cell: &str) -> bool {
    let starts_like_number =
        cell.trim_start_matches(['+', '-', '−', '.']).starts_with(|c: char| c.is_ascii_digit());
    !starts_like_number && cell.parse::<f64>().is_err()
}

impl Line<'_> {
    /// Its cells, if commas separate them too.
    pub fn parts(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().flat_map(|cell| cell.split(','))
    }

    pub fn has_word(&self) -> bool {
        self.parts().any(is_word)
    }

    /// The cells before any note, which starts with a word after the first `least` of them.
    pub fn before_note(&self, least: usize) -> &[&str] {
        let starts_note = |&place: &usize| !self.cells[place].is_empty() && is_word(self.cells[place]);
        &self.cells[..(least..self.cells.len()).find(starts_note).unwrap_or(self.cells.len())]
    }

    /// Whether a line with a word may be a row in which a number is spoilt. A title such as `Table 2` is not.
    pub fn may_be_row(&self) -> bool {
        let first = self.parts().next().unwrap_or_default().trim_end_matches([':', '.']).to_lowercase();
        let is_title = first.len() > 2 && first.chars().all(char::is_alphabetic) && is_word(&first);
        let numbers = self.parts().filter(|part| number(part).is_some()).count();
        let is_title = is_title && numbers < 2 && !MISSING_VALUES.contains(&first.as_str());
        !is_title && 2 * numbers >= self.parts().count()
    }

    pub fn has_ambiguous_commas(&self) -> bool {
        self.text.contains(',') && !self.text.contains('.')
    }

    pub fn number_in(&self, cell: &str) -> Result<f64, String> {
        number(cell).ok_or_else(|| self.complain(&format!("\"{}\" is not a finite number", shorten(cell))))
    }

    pub fn complain(&self, complaint: &str) -> String {
        format!("line {}, \"{}\": {complaint}", self.number, shorten(self.text.trim()))
    }
}

/// Splits the cells of `rows` at their commas, unless those are decimal ones.
pub fn resolve_commas(rows: &mut [Line]) -> Result<(), String> {
    if has_decimal_commas(rows)? {
        return check_marks(rows);
    }
    for row in rows.iter_mut().filter(|row| !row.text.contains(SEPARATORS)) {
        row.cells = row.cells.iter().flat_map(|cell| cell.split(',')).collect();
    }
    Ok(())
}

/// Whether commas stand within numbers that something else separates. Fails if all could as well mark thousands.
fn has_decimal_commas(lines: &[Line]) -> Result<bool, String> {
    // The spaces of a note separate no numbers.
    let separated =
        || lines.iter().filter(|line| line.cells.len() > 1 && !line.cells[0].split(',').any(is_word));
    let is_number_with_comma = |cell: &&str| cell.contains(',') && !cell.split(',').any(is_word);
    let Some(first) = separated().find(|line| line.cells.iter().any(is_number_with_comma)) else {
        return Ok(false);
    };
    let marks_thousands = |cell: &str| {
        let mut groups = cell.trim_start_matches(['+', '-', '−']).split(',');
        let is_whole = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let leads = |group: &str| is_whole(group) && group.len() <= 3 && !group.starts_with('0');
        groups.next().is_some_and(leads) && groups.all(|group| is_whole(group) && group.len() == 3)
    };
    if separated()
        .flat_map(|line| line.cells.iter().copied())
        .filter(is_number_with_comma)
        .all(marks_thousands)
    {
        return Err(first.complain(
            "the commas are ambiguous, since they may mark decimals or thousands; write decimal points, and no marks of thousands",
        ));
    }
    Ok(true)
}

/// Beside decimal commas, a point would mark thousands.
fn check_marks(lines: &[Line]) -> Result<(), String> {
    match lines.iter().find(|line| line.cells.iter().any(|cell| cell.contains('.') && !is_word(cell))) {
        Some(line) => Err(line.complain(
            "the numbers have both points and commas, which is ambiguous; write one decimal mark, and no marks of thousands",
        )),
        None => Ok(()),
    }
}

pub fn number(cell: &str) -> Option<f64> {
    let mut text = cell.replace(',', ".").replace(['−', '–'], "-").replace(['d', 'D', 'q', 'Q', 'E'], "e");
    // Fortran drops the letter of an exponent with three digits.
    if let Some(sign) = text.rfind(['+', '-'])
        && text[..sign].contains('.')
        && !text.contains('e')
        && text.len() - sign == "-100".len()
    {
        text.insert(sign, 'e');
    }
    text.parse().ok().filter(|value: &f64| value.is_finite())
}
