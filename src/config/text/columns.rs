//! Finds the rows of a table among its titles, headers and notes, and takes two of its columns.

use super::cells::{Line, lines_of, number, resolve_commas};
use super::chosen::{self, Column};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    /// Counted from 1.
    pub line: usize,
    pub argument: f64,
    pub value: f64,
}

/// What the user says of a table.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub skip: Option<usize>,
    pub columns: Option<[Column; 2]>,
}

#[derive(Debug)]
pub struct Parsed {
    /// Their arguments never fall, and at most two have the same.
    pub rows: Vec<Row>,
    /// Of a first row that may be a header.
    pub doubt: Option<String>,
}

pub fn parse(text: &str, layout: &Layout) -> Result<Parsed, String> {
    let skip = layout.skip.unwrap_or(0);
    let lines = match &layout.columns {
        Some(columns) => {
            let mut lines = chosen::rows(text, skip, columns)?;
            resolve_commas(&mut lines)?;
            lines
        }
        None => rows_among(lines_of(text, skip))?,
    };
    let mut rows = Vec::new();
    for line in &lines {
        let [argument, value] = two_cells(line)?.map(|cell| line.number_in(cell));
        rows.push(Row { line: line.number, argument: argument?, value: value? });
    }
    let has_note = |line: &Line| line.cells.len() > line.before_note(2).len();
    let may_be_header =
        |first: &&Line| starts_like_header(&lines) || has_note(first) && !lines[1..].iter().any(has_note);
    let doubt = lines.first().filter(|_| layout.skip.is_none()).filter(may_be_header);
    let doubt = doubt.map(|first| first.complain("this is read as a row, but looks like a header"));
    Ok(Parsed { rows: in_rising_order(rows)?, doubt })
}

/// Drops what comes before the rows and after them. A row starts with two numbers, or has no word at all.
pub fn rows_among(mut lines: Vec<Line>) -> Result<Vec<Line>, String> {
    let is_row = |line: &Line| !line.has_word() || line.parts().take(2).filter_map(number).count() == 2;
    let is_count = |line: &Line| line.cells.len() == 1 && line.cells[0].parse::<usize>().is_ok();
    let first = lines.iter().position(|line| is_row(line) && !is_count(line)).unwrap_or(lines.len());
    let end = lines.iter().rposition(is_row).map_or(first, |last| last + 1).max(first);
    let beside_rows = lines[..first].last().into_iter().chain(lines.get(end));
    if let Some(line) = beside_rows.filter(|line| !is_count(line)).find(|line| line.may_be_row()) {
        return Err(
            line.complain("this is no row of numbers; if it is a header or a remark, start it with #")
        );
    }
    // Programs like to start with the number of rows. Any other number alone is a broken row.
    let count = (end - first).to_string();
    if let Some(line) = lines[..first].iter().find(|line| is_count(line) && line.cells[0] != count) {
        return Err(
            line.complain(&format!("this is neither a row nor the number of rows, {count}; start it with #"))
        );
    }
    lines.truncate(end);
    lines.drain(..first);
    resolve_commas(&mut lines)?;
    if let [shape, first, ..] = &lines[..]
        && shape.cells == [lines.len() - 1, first.cells.len()].map(|count| count.to_string())
        && !lines[1..].iter().any(is_whole)
    {
        lines.remove(0);
    }
    Ok(lines)
}

fn is_whole(line: &Line) -> bool {
    line.cells.iter().all(|cell| cell.parse::<i64>().is_ok())
}

/// Whether the first line counts the columns, from 0 or from 1, and no other is written like it.
pub fn starts_like_header(lines: &[Line]) -> bool {
    let counts_from =
        |start: usize| lines[0].cells.iter().zip(start..).all(|(cell, index)| *cell == index.to_string());
    (counts_from(0) || counts_from(1)) && !lines[1..].iter().any(is_whole)
}

fn two_cells<'a>(line: &Line<'a>) -> Result<[&'a str; 2], String> {
    let width = line.before_note(2).len();
    match width {
        2 => Ok([line.cells[0], line.cells[1]]),
        3.. if line.has_ambiguous_commas() => Err(line.complain(
            "it has more than two columns, or its commas are ambiguous; separate two columns by a semicolon, or choose two with `columns`",
        )),
        3.. => Err(line.complain(&format!("a table has two columns, and this row has {width}; choose two with `columns`"))),
        _ => Err(line.complain(&format!("a table has two columns, and this row has {width}"))),
    }
}

/// Rounding or a jump may repeat an argument. The first and the last of such rows stay.
fn in_rising_order(mut rows: Vec<Row>) -> Result<Vec<Row>, String> {
    rows.dedup_by_key(|row| (row.argument, row.value));
    let Some(turn) = rows.windows(2).find(|pair| pair[0].argument != pair[1].argument) else {
        return Err(format!(
            "a table needs at least two rows with different arguments, and this has {}",
            rows.len().min(1)
        ));
    };
    let falls = turn[0].argument > turn[1].argument;
    for (before, Row { line, argument, .. }) in rows.iter().zip(&rows[1..]) {
        if *argument != before.argument && (*argument < before.argument) != falls {
            return Err(format!(
                "line {line}: the first column must rise or fall throughout, but it turns at {argument:e}; sort the rows"
            ));
        }
    }
    if falls {
        rows.reverse();
    }
    let repeats = rows.chunk_by(|a, b| a.argument == b.argument);
    Ok(repeats.flat_map(|same| [same[0]].into_iter().chain(same[1..].last().copied())).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs(text: &str) -> Vec<(f64, f64)> {
        pairs_with(text, &Layout::default())
    }

    fn pairs_with(text: &str, layout: &Layout) -> Vec<(f64, f64)> {
        let rows = parse(text, layout).unwrap_or_else(|error| panic!("{text:?}: {error}")).rows;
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
            "Table 2\n3\nT rate\n0.5 -1e-120\n2 2.25\n1e4 3\nEND",
            "T,rate,source\n0.5,-1e-120,Schure et al. (2009)\n2,2.25,\n1e4,3,",
            "0,5;-1e-120;Schure et al. (2009)\n2;2,25\n1e4;3",
            "3 2\n0.5 -1e-120\n2 2.25\n1e4 3",
            "0.5 -1e-120\n2 2.25\n; 3e3 9e-20\n;;4e3 1\n1e4 3 ; the last",
            ";T;rate\n;0.5;-1e-120\n;2;2.25\n;1e4;3",
            "1e4 3\n2 2.25\n2 2.25\n.5 -1e-120",
            "| T | rate |\n|---|---|\n| 0.5 |\u{a0}-1e-120 |\n| 2 | 2.25 |\n| 1e4 | 3 |",
        ] {
            assert_eq!(pairs(text), [(0.5, -1e-120), (2.0, 2.25), (1e4, 3.0)], "{text:?}");
        }
    }

    #[test]
    fn takes_two_of_many_columns_by_number_or_by_name() {
        let by_name = Some(["radius", "rho"].map(|name| Column::Name(name.into())));
        let by_number = Some([Column::Number(3), Column::Number(2)]);
        let stellar = "1 2\nmodel age\n17 4.6e9\n\n1 2 3\nzone rho radius\n1 0.5 2.0\n2 7.0 1.0";
        for (text, skip, columns) in [
            (stellar, None, &by_name),
            (stellar, Some(6), &by_number),
            ("# radius and rho in cgs\n# kind rho radius\ncore 7 1\nshell 0.5 2", None, &by_name),
            ("a name,\"rho\",radius\n1,7,1\n2,0.5,2", None, &by_name),
            (",radius,T,rho\n0,1.0,,7.0\n1,2.0,,0.5", None, &by_name),
            ("\tradius\trho\tnote\n0\t1.0\t7.0\t\n1\t2.0\t0.5\t", None, &by_name),
            ("\"\",\"radius\",\"rho\"\n\"1\",1.0,7.0\n\"2\",2.0,0.5", None, &by_name),
            ("zone;radius;rho\ninner core;1;7\nouter envelope;2;0,5", None, &by_name),
            (
                "# radius rho\n# radius in cm and rho in cgs\n1 7 centre\n# radius rho\n2 0.5\n# radius rho",
                None,
                &by_name,
            ),
            ("a;b;c;d\n;7;1;9\n;0.5;2;9", None, &by_number),
        ] {
            assert_eq!(
                pairs_with(text, &Layout { skip, columns: columns.clone() }),
                [(1.0, 7.0), (2.0, 0.5)]
            );
        }
        let complaint = |text, columns: &Option<_>| {
            parse(text, &Layout { skip: None, columns: columns.clone() }).unwrap_err()
        };
        assert!(complaint("1;2;3\n4;;6", &by_number).contains("line 2"));
        assert!(complaint("1 2\n3 4", &by_number).contains("columns 3 and 2"));
        assert!(
            complaint("1 NA NA\n2 3 4\n3 4 5 ", &Some([Column::Number(1), Column::Number(2)]))
                .contains("line 1")
        );
        assert!(
            complaint("# radius T rho\n# rho against radius\n1 2 3\n4 5 6", &by_name)
                .contains("different places")
        );
        assert!(complaint("radius\tT\trho\n1\t\t2\t3\n4\t\t5\t6", &by_name).contains("one name for each"));
        assert!(complaint("r rho\n1 2\n3 4", &by_name).contains("no line has the names"));
    }

    #[test]
    fn a_repeated_argument_is_a_jump() {
        assert_eq!(pairs("3 0\n1 5\n1 6\n1 7\n0 9"), [(0.0, 9.0), (1.0, 7.0), (1.0, 5.0), (3.0, 0.0)]);
    }

    #[test]
    fn a_first_row_that_counts_the_columns_is_kept_and_doubted() {
        let doubt = |text, skip| parse(text, &Layout { skip, columns: None }).unwrap().doubt;
        let unnamed = "0,1\n1e4,1e-24\n1e5,5e-22";
        assert_eq!(pairs(unnamed)[0], (0.0, 1.0));
        assert!(doubt(unnamed, None).is_some_and(|doubt| doubt.contains("line 1")));
        assert_eq!(
            [doubt(unnamed, Some(0)), doubt(unnamed, Some(1)), doubt("0 1\n1 3", None)],
            [None, None, None]
        );
        assert!(doubt("100 5.0 model A\n1e3 1.5\n1e4 2.5", None).is_some());
        assert_eq!(pairs("2 2\n3 5\n4 7").len(), 3);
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
            ("T,rate\nn/a,2\n2,3\n3,4", "line 2, \"n/a,2\": this is no row of numbers"),
            ("1,2\n#N/A,3\n3,4", "line 2"),
            ("1 2\n1 3", "two rows with different arguments"),
            ("7\n1 2\n3 4", "nor the number of rows, 2"),
            ("1 2\n3 4\n5 n/a", "line 3"),
            ("1 2\n3 3\n2 4", "line 3: the first column must rise or fall"),
            ("T rate\n1 2", "at least two rows"),
        ] {
            let error = parse(text, &Layout::default()).unwrap_err();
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
            let column = |choice: u8| {
                if choice == 0 { Column::Name("e".into()) } else { Column::Number(choice.into()) }
            };
            let columns = [random.u8(..4), random.u8(..4)].map(column);
            let layout =
                Layout { skip: random.bool().then_some(1), columns: random.bool().then_some(columns) };
            if let Ok(Parsed { rows, .. }) = parse(&format!("{text}\n1e9 1"), &layout) {
                assert!(rows.windows(2).all(|pair| pair[0].argument <= pair[1].argument), "{text:?}");
                assert!(rows.windows(3).all(|three| three[0].argument < three[2].argument), "{text:?}");
                assert!(rows.iter().all(|row| row.value.is_finite()), "{text:?}");
                accepted += 1;
            }
        }
        assert!(accepted > 100);
    }
}
