//! Splits a formula into tokens, accepting the spellings of Fortran and of typeset text.

use super::error::Mistake;
use super::operation::Binary;
use winnow::ascii::{digit0, digit1};
use winnow::combinator::{alt, opt};
use winnow::error::EmptyError;
use winnow::prelude::*;
use winnow::token::{one_of, take_while};

type Lexed<T> = Result<T, EmptyError>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Operator(Binary),
    Not,
    Open,
    Close,
    /// Directly between two digits, a comma may be meant as a decimal point.
    Comma {
        between_digits: bool,
    },
    End,
}

const MINUS_SIGNS: [char; 5] = ['-', '\u{2212}', '\u{2010}', '\u{2011}', '\u{2013}'];

/// A spelling comes before those that it starts with.
const OPERATORS: [(&str, Binary); 18] = [
    ("+", Binary::Add),
    ("**", Binary::Power),
    ("^", Binary::Power),
    ("*", Binary::Multiply),
    ("×", Binary::Multiply),
    ("·", Binary::Multiply),
    ("⋅", Binary::Multiply),
    ("/", Binary::Divide),
    ("÷", Binary::Divide),
    ("<=", Binary::LessOrEqual),
    ("≤", Binary::LessOrEqual),
    ("<", Binary::Less),
    (">=", Binary::GreaterOrEqual),
    ("≥", Binary::GreaterOrEqual),
    (">", Binary::Greater),
    ("==", Binary::Equal),
    ("!=", Binary::NotEqual),
    ("≠", Binary::NotEqual),
];

/// Each token with the index of its first character. The last is [`Token::End`].
pub fn tokenize(text: &str) -> Result<Vec<(Token<'_>, usize)>, Mistake> {
    let mut tokens = Vec::new();
    let mut rest = text;
    let mut index = 0;
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        if first.is_whitespace() || first == '\u{200b}' {
            rest = &rest[first.len_utf8()..];
        } else {
            let after_digit = text[..start].ends_with(|c: char| c.is_ascii_digit());
            match token(&mut rest, after_digit) {
                Ok(Token::Number(value)) if value.is_infinite() => {
                    return Err(Mistake::new(index, "this number is too large"));
                }
                Ok(token) => tokens.push((token, index)),
                Err(EmptyError) => return Err(Mistake::new(index, unexpected(first))),
            }
        }
        index += text[start..text.len() - rest.len()].chars().count();
    }
    tokens.push((Token::End, index));
    Ok(tokens)
}

/// Whether a formula has this name in its own text.
pub fn contains_name(text: &str, name: &str) -> bool {
    tokenize(text).is_ok_and(|tokens| tokens.iter().any(|&(token, _)| token == Token::Name(name)))
}

pub fn is_name(text: &str) -> bool {
    matches!(word.parse(text), Ok(Token::Name(_)))
}

fn token<'a>(input: &mut &'a str, after_digit: bool) -> Lexed<Token<'a>> {
    let between_digits = after_digit && input.as_bytes().get(1).is_some_and(u8::is_ascii_digit);
    alt((
        number.map(Token::Number),
        word,
        operator.map(Token::Operator),
        '('.value(Token::Open),
        ')'.value(Token::Close),
        ','.value(Token::Comma { between_digits }),
    ))
    .parse_next(input)
}

fn number(input: &mut &str) -> Lexed<f64> {
    let mantissa = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E', 'd', 'D']), opt(one_of(('+', MINUS_SIGNS))), digit1);
    (mantissa, opt(exponent))
        .take()
        .verify_map(|text: &str| text.replace(['d', 'D'], "e").replace(MINUS_SIGNS, "-").parse().ok())
        .parse_next(input)
}

fn word<'a>(input: &mut &'a str) -> Lexed<Token<'a>> {
    let is_letter = |c: char| c.is_alphabetic() || c == '_';
    (one_of(is_letter), take_while(0.., move |c: char| is_letter(c) || c.is_ascii_digit()))
        .take()
        .map(|word: &str| match word.to_ascii_lowercase().as_str() {
            "and" => Token::Operator(Binary::And),
            "or" => Token::Operator(Binary::Or),
            "not" => Token::Not,
            _ => Token::Name(word),
        })
        .parse_next(input)
}

fn operator(input: &mut &str) -> Lexed<Binary> {
    match OPERATORS.into_iter().find(|(spelling, _)| input.starts_with(spelling)) {
        Some((spelling, operator)) => spelling.value(operator).parse_next(input),
        None => one_of(MINUS_SIGNS).value(Binary::Subtract).parse_next(input),
    }
}

fn unexpected(character: char) -> String {
    let hint = match character {
        '=' => "; compare with `==`",
        '&' => "; write `and`",
        '|' => "; write `or`, or `abs(...)`",
        '!' | '~' => "; write `not`",
        '?' | ':' => "; write `if(condition, a, b)`",
        '[' | ']' | '{' | '}' => "; group with round brackets",
        '²' | '³' => "; write powers with `^`",
        '%' => "; a remainder is `a - b * floor(a / b)`",
        '"' | '\'' | '“' | '”' | '‘' | '’' => {
            "; a formula takes one pair of straight quotes, around the whole"
        }
        _ => "",
    };
    format!("unexpected character {character:?}{hint}")
}
