//! From the text of an expression to its tree.

use winnow::ascii::{float, multispace0};
use winnow::combinator::{
    Infix, Prefix, alt, cut_err, delimited, expression, not, opt, peek, preceded, separated,
    terminated,
};
use winnow::error::{ContextError, ErrMode};
use winnow::prelude::*;
use winnow::token::{one_of, take_till, take_while};

/// The most characters, and the most brackets within each other. They bound the recursion.
const LONGEST: usize = 500;
const DEEPEST: usize = 25;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Tree {
    /// The bytes of the text from its start on.
    pub(super) rest: usize,
    pub(super) node: Node,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Node {
    Number(f64),
    Name(String),
    /// Of a function or an operator.
    Call(String, Vec<Tree>),
}

/// What is wrong, and how many bytes of the text lie from there on.
pub(super) type Fault = (usize, String);

type Failure = ErrMode<ContextError>;

impl Tree {
    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let depths = text.chars().scan(0_usize, |depth, c| {
            *depth = (*depth + usize::from(c == '(')).saturating_sub(usize::from(c == ')'));
            Some(*depth)
        });
        if text.chars().count() > LONGEST || depths.max() > Some(DEEPEST) {
            return Err((
                text.len(),
                "this is too long or too deeply nested; name its parts as quantities of their own"
                    .into(),
            ));
        }
        let is_date = |part: &[u8]| {
            part.iter()
                .zip(b"0000-00-00")
                .all(|(&c, &form)| c == form || (form == b'0' && c.is_ascii_digit()))
        };
        let is_quoted = |start: usize| text[..start].matches('`').count() % 2 == 1;
        if let Some((start, _)) = text
            .as_bytes()
            .windows(10)
            .enumerate()
            .find(|&(start, part)| is_date(part) && !is_quoted(start))
        {
            return Err((
                text.len() - start,
                "a date is written as the days since its column's first".into(),
            ));
        }
        terminated(whole, multispace0).parse(text).map_err(|error| {
            let rest = text[error.offset()..].trim_start();
            (rest.len(), explain(&text[..error.offset()], rest))
        })
    }

    /// Its names, from left to right.
    pub(super) fn names(&self) -> Vec<&str> {
        match &self.node {
            Node::Number(_) => Vec::new(),
            Node::Name(name) => vec![name],
            Node::Call(_, arguments) => arguments.iter().flat_map(Self::names).collect(),
        }
    }
}

/// Why the parser stopped between these two parts of a text.
fn explain(before: &str, rest: &str) -> String {
    let follows_value =
        before.trim_end().ends_with(|c: char| is_of_name(c) || c == ')' || c == '`');
    let is_open = before.matches('(').count() > before.matches(')').count();
    match rest.chars().next() {
        None if before.matches('`').count() % 2 == 1 => "a closing backtick is missing".into(),
        None if follows_value && is_open => "a closing bracket is missing".into(),
        None => "a number or a name is missing".into(),
        Some('=') if !rest.starts_with("==") => "a test for equality is written `==`".into(),
        Some('<' | '>' | '=') if follows_value => {
            "comparisons do not chain; join them with `and`".into()
        }
        Some(c) if follows_value && (is_of_name(c) || c == '(' || c == '`') => {
            "an operator is missing; a name with blanks or signs goes in backticks".into()
        }
        Some(',') if follows_value => "`,` is out of place; a decimal mark is a point".into(),
        Some(c) => format!("`{c}` is out of place"),
    }
}

fn is_of_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

fn call(name: &str, arguments: Vec<Tree>) -> ModalResult<Tree> {
    Ok(Tree { rest: arguments[0].rest, node: Node::Call(name.into(), arguments) })
}

fn word<'a>(word: &'static str) -> impl Parser<&'a str, &'a str, Failure> {
    terminated(word, not(one_of(is_of_name)))
}

/// `^` binds most tightly and to the right, so `-2^2` is −4.
fn whole(text: &mut &str) -> ModalResult<Tree> {
    macro_rules! infix {
        ($side:ident, $power:literal, $name:literal, $token:expr) => {
            $token.value(Infix::$side($power, |_, a, b| call($name, vec![a, b])))
        };
    }
    let prefixes = alt((
        '-'.value(Prefix(13, |_, a| call("negative", vec![a]))),
        '+'.value(Prefix(13, |_, a| Ok(a))),
        alt(("!", word("not"))).value(Prefix(5, |_, a| call("not", vec![a]))),
    ));
    let logical = alt((
        infix!(Left, 1, "or", alt(("||", "|", word("or")))),
        infix!(Left, 3, "and", alt(("&&", "&", word("and")))),
    ));
    let comparisons = alt((
        infix!(Neither, 7, "<=", "<="),
        infix!(Neither, 7, ">=", ">="),
        infix!(Neither, 7, "==", "=="),
        infix!(Neither, 7, "!=", "!="),
        infix!(Neither, 7, "<", "<"),
        infix!(Neither, 7, ">", ">"),
    ));
    let arithmetic = alt((
        infix!(Right, 15, "pow", alt(("^", "**"))),
        infix!(Left, 9, "+", "+"),
        infix!(Left, 9, "-", "-"),
        infix!(Left, 11, "*", "*"),
        infix!(Left, 11, "/", "/"),
    ));
    expression(operand)
        .prefix(preceded(multispace0, cut_err(prefixes)))
        .infix(preceded(multispace0, alt((logical, comparisons, arithmetic))))
        .parse_next(text)
}

fn operand(text: &mut &str) -> ModalResult<Tree> {
    multispace0.parse_next(text)?;
    let rest = text.len();
    let closing = || cut_err((multispace0, ')'));
    let arguments =
        delimited((multispace0, '('), separated(1.., whole, (multispace0, ',')), closing());
    let named = (not(word("not")), take_while(1.., is_of_name), opt(arguments));
    alt((
        preceded(peek(one_of(|c: char| c.is_ascii_digit() || c == '.')), cut_err(float))
            .map(Node::Number),
        delimited('(', whole, closing()).map(|inner| inner.node),
        delimited('`', take_till(0.., '`'), cut_err('`')).map(|name: &str| Node::Name(name.into())),
        named.map(|((), name, arguments): ((), &str, _)| match arguments {
            Some(arguments) => Node::Call(name.into(), arguments),
            None => Node::Name(name.into()),
        }),
    ))
    .map(|node| Tree { rest, node })
    .parse_next(text)
}
