//! Text that is not quite TOML: mends what has one meaning, and explains the rest.

use crate::config::error::{Origin, Refusal, shorten};
use crate::formula::excerpt;

pub const NOT_UNICODE: &str = "has a character that is not valid UTF-8; save the file as UTF-8";

/// Outside strings and comments, lowers the case of `True` and `FALSE` and makes pasted spaces plain.
///
/// Lines and columns stay as they are.
pub fn normalize(text: &str) -> String {
    let is_bare = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
    let mut normal = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '"' | '\'' => string_length(rest),
            _ if is_bare(first) => rest.find(|c| !is_bare(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (piece, after) = rest.split_at(length);
        let flag = ["true", "false"].into_iter().find(|flag| piece.eq_ignore_ascii_case(flag));
        let is_pasted_space =
            !first.is_ascii() && (first.is_whitespace() || matches!(first, '\u{200b}' | '\u{feff}'));
        normal.push_str(match flag {
            Some(flag) if !after.trim_start().starts_with('=') => flag,
            _ if is_pasted_space => " ",
            _ => piece,
        });
        rest = after;
    }
    normal
}

/// The length in bytes of the TOML string that `text` starts with; all of `text` if it is never closed.
fn string_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let quote = bytes[0];
    let delimiter = &bytes[..if bytes.starts_with(&[quote; 3]) { 3 } else { 1 }];
    let mut end = delimiter.len();
    while end < bytes.len() {
        if bytes[end..].starts_with(delimiter) {
            // A multi-line string may end in quotes of its own.
            return end + bytes[end..].iter().take_while(|&&byte| byte == quote).count();
        }
        end += if quote == b'"' && bytes[end] == b'\\' { 2 } else { 1 };
    }
    bytes.len()
}

pub fn explain(text: &str, error: &toml::de::Error) -> Refusal {
    let Some((before, after)) = error.span().and_then(|span| text.split_at_checked(span.start)) else {
        return Refusal::new(Origin::File, format!("invalid TOML: {}", error.message()));
    };
    let (earlier_lines, line_start) = before.rsplit_once('\n').unwrap_or(("", before));
    let line = line_start.to_owned() + after.lines().next().unwrap_or("");
    let code = line.split('#').next().unwrap_or("").trim();
    let assignment = code.split_once('=').map(|(key, value)| (key.trim(), value.trim()));

    let subject = match (assignment, current_table(earlier_lines)) {
        (Some((key, _)), Some(table)) => format!(" in `{}.{}`", shorten(table), shorten(key)),
        (Some((key, _)), None) => format!(" in `{}`", shorten(key)),
        (None, _) => String::new(),
    };
    let cause = if error.message().contains("duplicate") {
        "this is given twice".to_owned()
    } else {
        likely_cause(code, assignment.map(|(_, value)| value)).unwrap_or_else(|| error.message().to_owned())
    };
    let message = format!("invalid TOML{subject}: {cause}\n{}", excerpt(&line, line_start.chars().count()));
    Refusal::new(Origin::Line(1 + before.matches('\n').count()), message)
}

fn current_table(earlier_lines: &str) -> Option<&str> {
    let header = earlier_lines.lines().rev().map(str::trim).find(|line| line.starts_with('['))?;
    header.trim_start_matches('[').split(']').next().map(str::trim)
}

/// `code` is a line without its comment, and `value` what follows its `=`.
fn likely_cause(code: &str, value: Option<&str>) -> Option<String> {
    let cause = match value {
        _ if code.contains(char::REPLACEMENT_CHARACTER) => return Some(format!("the line {NOT_UNICODE}")),
        _ if code.contains(['“', '”', '„', '‘', '’']) => {
            "curly quotes are not quotes here; use straight ones (\")"
        }
        _ if code.starts_with([';', '!', '%']) || code.starts_with("//") => "a comment starts with `#`",
        None if code.contains(':') && !code.starts_with(['[', '"']) => {
            "write `key = value`, not `key: value`"
        }
        None => return None,
        Some("") => "the value is missing",
        Some(value) => return likely_cause_in_value(value),
    };
    Some(cause.to_owned())
}

/// Whether it has a comma in its outer parentheses, as no formula does.
fn is_tuple(value: &str) -> bool {
    let mut depth = 0;
    value.starts_with('(')
        && value.ends_with(')')
        && value.chars().any(|c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 1
        })
}

fn likely_cause_in_value(value: &str) -> Option<String> {
    let has = |pattern: fn(&[u8]) -> bool| value.as_bytes().windows(3).any(pattern);
    let cause = if value.starts_with('"') && value.contains('\\') {
        "a backslash in double quotes starts an escape; use `/` or single quotes".to_owned()
    } else if value.contains(['"', '\'']) {
        return None;
    } else if let Some(flag) =
        ["true", "false"].iter().find(|flag| value.eq_ignore_ascii_case(&format!(".{flag}.")))
    {
        format!("write {flag} without the points")
    } else if value.contains(" ; ") || value.contains("//") || value.replace("!=", "").contains(['!', '%']) {
        "a comment starts with `#`".to_owned()
    } else if is_tuple(value) {
        "a list stands in square brackets, as in [1.5, 1.5]".to_owned()
    } else if value.starts_with(['[', '{']) {
        "entries need commas between them, and words, formulas and numbers such as \"1d-5\" need quotes"
            .to_owned()
    } else if !value.contains('(') && has(|w| matches!(w, [b'0'..=b'9', b',', b'0'..=b'9'])) {
        "this looks like a decimal comma; write numbers with a point, as in 1.5, and lists in `[ ]`"
            .to_owned()
    } else if value.ends_with([',', ';']) {
        "a line does not end in a comma or semicolon".to_owned()
    } else if has(|w| matches!(w, [b'0'..=b'9' | b'.', b'd' | b'D', b'0'..=b'9' | b'+' | b'-'])) {
        format!("a Fortran exponent needs quotes, \"{}\", or an `e`", shorten(value))
    } else if value.parse::<f64>().is_ok() {
        "a number needs a digit on each side of its point and no leading zero, as in 0.5 or 5.0".to_owned()
    } else if value.replace('\u{2212}', "-").parse::<f64>().is_ok() {
        "this is a typeset minus sign; write `-`, or put the number in quotes".to_owned()
    } else {
        format!("words and formulas need quotes: \"{}\"", shorten(value))
    };
    Some(cause)
}
