//! The grammar of formulas: precedence climbing from tokens to postfix order.

use super::error::Mistake;
use super::lexer::{Token, tokenize};
use super::operation::{Binary, FUNCTIONS, Operation, Unary, function};
use super::spelling::nearest;
use super::{MAX_LENGTH, MAX_NESTING};

const DECIMAL_COMMA: &str = "this looks like a decimal comma; write numbers with a point, as in 1.5";

#[derive(Clone, Copy, Debug)]
pub enum Term<'a> {
    Number(f64),
    /// `index` is that of its first character.
    Name {
        name: &'a str,
        index: usize,
    },
    Apply(Operation),
    /// The table of this place among those that the parser knows.
    Lookup(usize),
}

/// From the loosest binding to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
}

/// The precedence of an operator, and the loosest that its right operand may hold.
fn binding(operator: Binary) -> (Precedence, Precedence) {
    match operator {
        Binary::Or => (Precedence::Or, Precedence::And),
        Binary::And => (Precedence::And, Precedence::Not),
        Binary::Add | Binary::Subtract => (Precedence::Sum, Precedence::Product),
        Binary::Multiply | Binary::Divide => (Precedence::Product, Precedence::Sign),
        Binary::Power => (Precedence::Power, Precedence::Sign),
        _ => (Precedence::Comparison, Precedence::Sum),
    }
}

/// The terms of `text` in postfix order. `tables` are the names of further functions.
pub fn parse<'a>(text: &'a str, tables: &[&str]) -> Result<Vec<Term<'a>>, Mistake> {
    if text.chars().nth(MAX_LENGTH).is_some() {
        let message = format!("the formula is longer than {MAX_LENGTH} characters; split it with [define]");
        return Err(Mistake::new(MAX_LENGTH, message));
    }
    let mut parser = Parser { tokens: tokenize(text)?, tables, next: 0, depth: 0, terms: Vec::new() };
    if parser.peek() == Token::End {
        return Err(Mistake::new(0, "the formula is empty"));
    }
    parser.expression(Precedence::Or)?;
    match parser.peek() {
        Token::End => Ok(parser.terms),
        _ => Err(parser.unexpected_after_value()),
    }
}

struct Parser<'a, 't> {
    tables: &'t [&'t str],
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    depth: usize,
    terms: Vec<Term<'a>>,
}

impl<'a> Parser<'a, '_> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn index(&self) -> usize {
        self.tokens[self.next].1
    }

    fn expression(&mut self, loosest: Precedence) -> Result<(), Mistake> {
        self.operand(loosest)?;
        let mut after_comparison = false;
        while let Token::Operator(operator) = self.peek() {
            let (precedence, right) = binding(operator);
            if precedence < loosest {
                break;
            }
            let is_comparison = precedence == Precedence::Comparison;
            if is_comparison && after_comparison {
                return Err(Mistake::new(self.index(), "comparisons do not chain; write `a < b and b < c`"));
            }
            after_comparison = is_comparison;
            self.next += 1;
            if operator == Binary::Power {
                self.nested(right)?;
            } else {
                self.expression(right)?;
            }
            self.terms.push(Term::Apply(Operation::Binary(operator)));
        }
        Ok(())
    }

    /// Every recursion that does not raise the precedence passes through here.
    fn nested(&mut self, loosest: Precedence) -> Result<(), Mistake> {
        if self.depth == MAX_NESTING {
            let message =
                format!("the formula is nested more than {MAX_NESTING} deep; split it with [define]");
            return Err(Mistake::new(self.index(), message));
        }
        self.depth += 1;
        self.expression(loosest)?;
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self, loosest: Precedence) -> Result<(), Mistake> {
        let (token, index) = self.tokens[self.next];
        self.next += 1;
        match token {
            Token::Number(value) => self.terms.push(Term::Number(value)),
            Token::Name(name) if self.peek() == Token::Open => self.call(name, index)?,
            Token::Name(name) => self.terms.push(Term::Name { name, index }),
            Token::Open => {
                self.nested(Precedence::Or)?;
                self.close(index)?;
            }
            Token::Operator(Binary::Add) => self.nested(Precedence::Sign)?,
            Token::Operator(Binary::Subtract) => {
                self.nested(Precedence::Sign)?;
                self.terms.push(Term::Apply(Operation::Unary(Unary::Negate)));
            }
            Token::Not if loosest <= Precedence::Not => {
                self.nested(Precedence::Not)?;
                self.terms.push(Term::Apply(Operation::Unary(Unary::Not)));
            }
            Token::Not => return Err(Mistake::new(index, "put `not` and its operand in parentheses here")),
            Token::End => return Err(Mistake::new(index, "the formula ends where a value is expected")),
            _ => return Err(Mistake::new(index, "expected a number, a name or `(`")),
        }
        Ok(())
    }

    fn call(&mut self, name: &str, index: usize) -> Result<(), Mistake> {
        let table = self.tables.iter().position(|&table| table == name).map(Term::Lookup);
        let term = table.or(function(name).map(Term::Apply));
        let term = term.ok_or_else(|| Mistake::new(index, unknown_function(name, self.tables)))?;
        let open = self.index();
        let mut arguments = 0;
        let mut decimal_comma = None;
        loop {
            self.next += 1;
            self.nested(Precedence::Or)?;
            arguments += 1;
            match self.peek() {
                Token::Comma { between_digits: true } => decimal_comma = Some(self.index()),
                Token::Comma { between_digits: false } => {}
                _ => break,
            }
        }
        self.close(open)?;

        let (expected, in_words) = match term {
            Term::Apply(Operation::Binary(_)) => (2, "2 arguments"),
            Term::Apply(Operation::Select) => (3, "3 arguments"),
            _ => (1, "1 argument"),
        };
        let takes_more = matches!(term, Term::Apply(Operation::Binary(Binary::Min | Binary::Max)));
        match decimal_comma {
            // Refused for `min` and `max` too, or `max(x, 0,5)` would silently be at least 5.
            Some(comma) if arguments > expected => {
                let other = if takes_more { ", or put a space after a comma between arguments" } else { "" };
                Err(Mistake::new(comma, format!("{DECIMAL_COMMA}{other}")))
            }
            _ if arguments == expected || (takes_more && arguments > expected) => {
                self.terms.extend(std::iter::repeat_n(term, arguments - expected + 1));
                Ok(())
            }
            _ => Err(Mistake::new(index, format!("`{name}` takes {in_words}, not {arguments}"))),
        }
    }

    fn close(&mut self, open: usize) -> Result<(), Mistake> {
        match self.peek() {
            Token::Close => {
                self.next += 1;
                Ok(())
            }
            Token::End => Err(Mistake::new(open, "this `(` is never closed")),
            _ => Err(self.unexpected_after_value()),
        }
    }

    fn unexpected_after_value(&self) -> Mistake {
        let message = match self.peek() {
            Token::Comma { between_digits: true } => DECIMAL_COMMA,
            Token::Comma { between_digits: false } => "a comma belongs only between a function's arguments",
            Token::Close => "this `)` closes nothing",
            _ => "expected an operator; a product needs `*`",
        };
        Mistake::new(self.index(), message)
    }
}

fn unknown_function(name: &str, tables: &[&str]) -> String {
    let names = [&FUNCTIONS.map(|(name, _)| name), tables].concat();
    match nearest(name, names.iter().copied()) {
        Some(meant) => format!("unknown function `{name}`; did you mean `{meant}`?"),
        None => format!("unknown function `{name}` (a product needs `*`); there are {}", names.join(", ")),
    }
}
