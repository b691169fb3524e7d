//! From an expression's text to its terms in postfix order.

use fidelift_plugin::{Error, Result};

use super::function::{Binary, Unary};

const MAX_LENGTH: usize = 20_000;
const MAX_NESTING: usize = 100;

#[derive(Clone, Debug)]
pub(super) enum Term {
    Number(f64),
    Name(String),
    /// A function or a curve, and how many arguments it is given.
    Call(String, usize),
    /// `bh(curve)`
    Reluctivity(String),
    Unary(Unary),
    Binary(Binary),
}

pub(super) fn parse(text: &str) -> Result<Vec<Term>> {
    if text.len() > MAX_LENGTH {
        return Err(Error::input(format!("the expression has {} characters; the limit is {MAX_LENGTH}", text.len()))
            .help("give tabulated data as a curve"));
    }
    if text.trim().is_empty() {
        return Err(Error::input("the expression is empty").help("give a number, or a formula such as \"2 * t\""));
    }
    let mut parser = Parser { text, rest: text, terms: Vec::new(), depth: 0 };
    parser.comparison()?;
    match parser.peek() {
        None => Ok(parser.terms),
        Some(')') => Err(parser.error("this \")\" closes nothing")),
        Some(',') => Err(parser.error("a comma stands outside a function").help("the decimal mark is a point: 1.5")),
        Some(next) if next.is_alphanumeric() || next == '(' => {
            Err(parser.error("an operator is missing").help("write products with *, as in 2 * x, and leave units out"))
        }
        Some(next) => Err(parser.error(format!("\"{next}\" is not an operator")).help("the operators are + - * / ^")),
    }
}

/// Whether an expression can refer to something of this name.
pub(super) fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_alphabetic() || first == '_') && name.chars().all(continues_name)
}

fn continues_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    terms: Vec<Term>,
    depth: usize,
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn take(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn error(&self, what: impl std::fmt::Display) -> Error {
        if self.rest.is_empty() {
            return Error::input(format!("{what} at the end of the expression"));
        }
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        let near: String = self.rest.chars().take(20).collect();
        Error::input(format!("{what} at character {column} of the expression, at \"{near}\""))
    }

    fn chain(&mut self, operators: &[(&str, Binary)], operand: fn(&mut Self) -> Result<()>) -> Result<()> {
        operand(self)?;
        while let Some(&(_, operator)) = operators.iter().find(|(symbol, _)| self.take(symbol)) {
            operand(self)?;
            self.terms.push(Term::Binary(operator));
        }
        Ok(())
    }

    fn comparison(&mut self) -> Result<()> {
        const SIGNS: [(&str, Binary); 4] =
            [("<=", Binary::AtMost), (">=", Binary::AtLeast), ("<", Binary::Less), (">", Binary::Greater)];
        self.sum()?;
        if let Some(&(_, operator)) = SIGNS.iter().find(|(symbol, _)| self.take(symbol)) {
            self.sum()?;
            self.terms.push(Term::Binary(operator));
        }
        match self.peek() {
            Some('<' | '>') => Err(self.error("comparisons are chained").help("write (0 < x) * (x < 1)")),
            _ => Ok(()),
        }
    }

    fn sum(&mut self) -> Result<()> {
        self.chain(&[("+", Binary::Add), ("-", Binary::Subtract), ("−", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<()> {
        self.chain(&[("*", Binary::Multiply), ("/", Binary::Divide)], Self::signed)
    }

    /// Every recursion passes through here, so this is where nesting is counted.
    fn signed(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(Error::input(format!("the expression is nested more than {MAX_NESTING} deep"))
                .help("name its inner parts as parameters"));
        }
        if self.take("-") || self.take("−") {
            self.signed()?;
            self.terms.push(Term::Unary(Unary::Negate));
        } else if self.take("+") {
            self.signed()?;
        } else {
            self.operand()?;
            if self.take("^") || self.take("**") {
                self.signed()?;
                self.terms.push(Term::Binary(Binary::Power));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<()> {
        if self.take("(") {
            self.comparison()?;
            return self.close();
        }
        match self.peek() {
            Some('0'..='9' | '.') => self.number(),
            Some(first) if first.is_alphabetic() || first == '_' => self.name(),
            _ => Err(self.error("a number or a name is missing")),
        }
    }

    fn close(&mut self) -> Result<()> {
        if self.take(")") {
            return Ok(());
        }
        let what = if self.peek().is_none() { "a \")\" is missing" } else { "an operator or a \")\" is missing" };
        Err(self.error(what))
    }

    fn number(&mut self) -> Result<()> {
        let span = |text: &str, also| text.find(|c: char| !c.is_ascii_digit() && c != also).unwrap_or(text.len());
        let mut length = span(self.rest, '.');
        if let Some(exponent) = self.rest[length..].strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if span(digits, '0') > 0 {
                length = self.rest.len() - digits.len() + span(digits, '0');
            }
        }
        let number = self.rest[..length].parse().map_err(|_| self.error("a number is malformed"))?;
        self.terms.push(Term::Number(number));
        self.rest = &self.rest[length..];
        Ok(())
    }

    fn name(&mut self) -> Result<()> {
        let (name, rest) = self.rest.split_at(self.rest.find(|c| !continues_name(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        if !self.take("(") {
            self.terms.push(Term::Name(name.to_owned()));
            return Ok(());
        }
        if let ("bh", Some((curve, rest))) = (name, self.rest.split_once(')'))
            && is_name(curve.trim())
        {
            self.terms.push(Term::Reluctivity(curve.trim().to_owned()));
            self.rest = rest;
            return Ok(());
        }
        let mut count = 0;
        while count == 0 || self.take(",") {
            self.comparison()?;
            count += 1;
        }
        self.terms.push(Term::Call(name.to_owned(), count));
        self.close()
    }
}
