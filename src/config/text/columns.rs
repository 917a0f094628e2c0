//! Parses a text of two columns of numbers, as editors, spreadsheets and Fortran write it.

use crate::config::error::shorten;

const COMMENTS: [&str; 4] = ["#", "!", "%", "//"];
/// What spreadsheets write in place of a number.
const FAILED_CELLS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"];
/// Besides spaces and commas.
const SEPARATORS: [char; 3] = [';', '\t', '|'];
const QUOTES: [char; 2] = ['"', '\''];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    /// Counted from 1.
    pub line: usize,
    pub argument: f64,
    pub value: f64,
}

struct Line<'a> {
    number: usize,
    text: &'a str,
    cells: Vec<&'a str>,
}

/// At least two rows, with rising arguments.
pub fn parse(text: &str) -> Result<Vec<Row>, String> {
    let mut lines = Vec::new();
    for (index, text) in text.lines().enumerate() {
        let end = start_of_comment(text).unwrap_or(text.len());
        let line = Line { number: index + 1, text: &text[..end], cells: cells_of(&text[..end]) };
        if !line.cells.is_empty() {
            lines.push(line);
        }
    }
    let headers = lines.iter().take_while(|line| line.is_header()).count();
    if let Some(last) = lines[..headers].last().filter(|line| line.may_be_row()) {
        return Err(last.complain("this is no row of two numbers; if it is a header, start it with #"));
    }
    lines.drain(..headers);
    // Programs like to start with the number of rows.
    if lines.first().is_some_and(|first| first.cells == [(lines.len() - 1).to_string()]) {
        lines.remove(0);
    }
    if has_decimal_commas(&lines)? {
        check_marks(&lines)?;
    } else {
        lines.iter_mut().for_each(Line::split_at_commas);
    }
    in_rising_order(lines.iter().map(Line::row).collect::<Result<_, _>>()?)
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

impl Line<'_> {
    /// A row with a slip in it must not pass for a header, so a header has a word.
    fn is_header(&self) -> bool {
        let is_word = |cell: &str| {
            let starts_like_number =
                cell.trim_start_matches(['+', '-', '−', '.']).starts_with(|c: char| c.is_ascii_digit());
            !starts_like_number && cell.parse::<f64>().is_err()
        };
        self.cells.iter().flat_map(|cell| cell.split(',')).any(is_word)
    }

    /// Whether a header may as well be a row in which a number is spoilt.
    fn may_be_row(&self) -> bool {
        let parts = || self.cells.iter().flat_map(|cell| cell.split(','));
        2 * parts().filter(|part| number(part).is_some()).count() >= parts().count()
    }

    fn split_at_commas(&mut self) {
        if !self.text.contains(SEPARATORS) {
            self.cells = self.cells.iter().flat_map(|cell| cell.split(',')).collect();
        }
    }

    fn row(&self) -> Result<Row, String> {
        let number_in = |cell: &str| {
            number(cell)
                .ok_or_else(|| self.complain(&format!("\"{}\" is not a finite number", shorten(cell))))
        };
        let numbers = self.cells.iter().map(|cell| number_in(cell)).collect::<Result<Vec<_>, _>>()?;
        match numbers[..] {
            [argument, value] => Ok(Row { line: self.number, argument, value }),
            [_, _, _, ..] if self.text.contains(',') && !self.text.contains('.') => Err(self.complain(
                "it has more than two columns, or its commas are ambiguous; separate two columns by a semicolon",
            )),
            _ => Err(self.complain(&format!("a table has two columns, and this row has {}", numbers.len()))),
        }
    }

    fn complain(&self, complaint: &str) -> String {
        format!("line {}, \"{}\": {complaint}", self.number, shorten(self.text.trim()))
    }
}

/// Whether commas stand within numbers that something else separates. Fails if all could as well mark thousands.
fn has_decimal_commas(lines: &[Line]) -> Result<bool, String> {
    let separated = || lines.iter().filter(|line| line.cells.len() > 1);
    let Some(first) = separated().find(|line| line.cells.iter().any(|cell| cell.contains(','))) else {
        return Ok(false);
    };
    let marks_thousands = |cell: &&str| {
        let mut groups = cell.trim_start_matches(['+', '-', '−']).split(',');
        let is_whole = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let leads = |group: &str| is_whole(group) && group.len() <= 3 && !group.starts_with('0');
        groups.next().is_some_and(leads) && groups.all(|group| is_whole(group) && group.len() == 3)
    };
    if separated().flat_map(|line| &line.cells).filter(|cell| cell.contains(',')).all(marks_thousands) {
        return Err(first.complain(
            "the commas are ambiguous, since they may mark decimals or thousands; write decimal points, and no marks of thousands",
        ));
    }
    Ok(true)
}

/// Beside decimal commas, a point would mark thousands.
fn check_marks(lines: &[Line]) -> Result<(), String> {
    match lines.iter().find(|line| line.text.contains('.')) {
        Some(line) => Err(line.complain(
            "the numbers have both points and commas, which is ambiguous; write one decimal mark, and no marks of thousands",
        )),
        None => Ok(()),
    }
}

fn number(cell: &str) -> Option<f64> {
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

fn in_rising_order(mut rows: Vec<Row>) -> Result<Vec<Row>, String> {
    rows.dedup_by_key(|row| (row.argument, row.value));
    if rows.len() < 2 {
        return Err(format!("a table needs at least two rows of two numbers, and this has {}", rows.len()));
    }
    let falls = rows[0].argument > rows[1].argument;
    for (before, row) in rows.iter().zip(&rows[1..]) {
        let Row { line, argument, .. } = row;
        if *argument == before.argument {
            return Err(format!(
                "lines {} and {line} give two values at {argument:e}, which is ambiguous",
                before.line
            ));
        }
        if (*argument < before.argument) != falls {
            return Err(format!(
                "line {line}: the first column must rise or fall throughout, but it turns at {argument:e}; sort the rows"
            ));
        }
    }
    if falls {
        rows.reverse();
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs(text: &str) -> Vec<(f64, f64)> {
        let rows = parse(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        rows.iter().map(|row| (row.argument, row.value)).collect()
    }

    #[test]
    fn reads_every_usual_form() {
        for text in [
            "0.5 -1e-120\n2 2.25\n1e4 3",
            "# T, rate\n\nT [K]\tΛ\n0.5\t-1e-120 ! first\n2\t2.25\n10000\t3\n",
            "T,rate\n0.5,-1e-120\n2,2.25,\n1E+04, 3\n,,",
            "sep=;\nCurve of 2024;\n\"T\";\"rate\"\n0,5;-1E-120\n2;2,25\n10000;3;\n;",
            "0,5 −1e−120\n2 2,25\n1,0e4 3",
            "\"0,5\",\"-1e-120\"\n\"2\",\"2,25\"\n10000,\"3\"",
            "3\n 5.0D-01 -1.0-120\n 2.0d0 +2.25Q0\n 1.D4 3.",
            "1e4 3\n2 2.25\n2 2.25\n.5 -1e-120",
            "| T | rate |\n|---|---|\n| 0.5 |\u{a0}-1e-120 |\n| 2 | 2.25 |\n| 1e4 | 3 |",
        ] {
            assert_eq!(pairs(text), [(0.5, -1e-120), (2.0, 2.25), (1e4, 3.0)], "{text:?}");
        }
    }

    #[test]
    fn names_the_line_of_what_is_wrong_or_ambiguous() {
        for (text, expected) in [
            (
                "1,5,2,5\n2,5,3,5",
                "line 1, \"1,5,2,5\": it has more than two columns, or its commas are ambiguous",
            ),
            ("x;y\n1,000;2\n20,000;3", "line 2, \"1,000;2\": the commas are ambiguous"),
            ("1;2,5\n2.000;3", "line 2, \"2.000;3\": the numbers have both points and commas"),
            ("1;2,5\n2,5;\n3;4", "line 2, \"2,5;\": a table has two columns, and this row has 1"),
            ("1 2 3\n2 3 4", "line 1, \"1 2 3\": a table has two columns, and this row has 3"),
            ("1 2.o\n2 3\n3 4", "line 1, \"1 2.o\": \"2.o\" is not a finite number"),
            ("1 nan\n2 3\n3 4", "line 1, \"1 nan\": \"nan\" is not a finite number"),
            ("1 2\nT rate\n3 4", "line 2, \"T rate\": \"T\" is not a finite number"),
            ("T,rate\nn/a,2\n2,3\n3,4", "line 2, \"n/a,2\": this is no row of two numbers"),
            ("1,2\n#N/A,3\n3,4", "line 2"),
            ("1 2\n1 3", "lines 1 and 2 give two values"),
            ("1 2\n3 3\n2 4", "line 3: the first column must rise or fall"),
            ("T rate\n1 2", "at least two rows"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains(expected), "{text:?}: {error}");
        }
    }

    #[test]
    fn random_tables_come_back_in_any_dialect() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..500 {
            let mut argument = random.f64() - 0.5;
            let mut next = || {
                argument += 0.01 + random.f64();
                (argument, (random.f64() - 0.5) * 10f64.powi(random.i32(-200..200)))
            };
            let rows: Vec<_> = (0..5).map(|_| next()).collect();
            let dialects = [(" ", "."), (",", "."), (", ", "."), ("\t", ","), (";", ","), ("  ", ",")];
            let (separator, mark) = dialects[random.usize(..dialects.len())];
            let letter = ["e", "E", "D"][random.usize(..3)];
            let cell = |value: f64| format!("{value:e}").replace('.', mark).replace('e', letter);
            let mut lines: Vec<_> = rows.iter().map(|&(x, y)| [cell(x), cell(y)].join(separator)).collect();
            if random.bool() {
                lines.reverse();
            }
            assert_eq!(pairs(&lines.join("\n")), rows);
        }
    }

    #[test]
    fn any_text_gives_rising_finite_rows_or_a_message() {
        let pieces =
            ["1", "20", "300", ".", ",", ";", " ", " ", "\n", "\n", "e", "D", "-", "−", "#", "\"", "é", "\t"];
        let mut random = fastrand::Rng::with_seed(8);
        let mut accepted = 0;
        for _ in 0..100_000 {
            let text: String =
                (0..random.usize(..14)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            if let Ok(rows) = parse(&format!("{text}\n1e9 1")) {
                assert!(rows.windows(2).all(|pair| pair[0].argument < pair[1].argument), "{text:?}");
                assert!(rows.iter().all(|row| row.value.is_finite()), "{text:?}");
                accepted += 1;
            }
        }
        assert!(accepted > 100);
    }
}
