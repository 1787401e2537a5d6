//! Text to [`Formula`], by recursive descent.

use super::conditional::Comparison;
use super::formula::{FUNCTIONS, Formula, Span, SyntaxError, Term};
use super::node::{Binary, Unary};

/// The longest formula, in characters.
pub const MAX_LENGTH: usize = 10_000;
/// The deepest nesting of parentheses, signs and powers.
pub const MAX_NESTING: usize = 100;

/// A spelling comes before those that it starts with.
const COMPARISONS: [(&[&str], Comparison); 6] = [
    (&["<=", "≤"], Comparison::AtMost),
    (&[">=", "≥"], Comparison::AtLeast),
    (&["<"], Comparison::Less),
    (&[">"], Comparison::Greater),
    (&["=="], Comparison::Equal),
    (&["!=", "≠"], Comparison::Unequal),
];

const CONDITIONAL: &str = "write `if(condition, a, b)`, as in if(t < 10, k1, k2)";

type Parsed<T = ()> = Result<T, SyntaxError>;

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    // Superscripts are left out: `x²` is more likely a square than a name.
    let combining = ('\u{300}'..='\u{36f}').contains(&c);
    (c.is_alphanumeric() || c == '_' || combining) && !matches!(c, '¹' | '²' | '³')
}

/// Whether a formula can refer to `text`.
pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

fn fail<T>(span: Span, message: impl Into<String>, help: impl Into<String>) -> Parsed<T> {
    Err(SyntaxError { message: message.into(), span, help: help.into() })
}

impl Formula {
    pub fn parse(text: &str) -> Parsed<Self> {
        if let Some((at, c)) = text.char_indices().nth(MAX_LENGTH) {
            return fail(
                at..at + c.len_utf8(),
                format!("the formula is longer than the limit of {MAX_LENGTH} characters"),
                "move parts of it to [definitions]",
            );
        }
        let mut parser = Parser { text, at: 0, depth: 0, terms: Vec::new(), eulers: Vec::new() };
        parser.either()?;
        match parser.peek() {
            None => Ok(Formula { terms: parser.terms, eulers: parser.eulers }),
            Some(')') => fail(parser.next_span(), "`)` closes nothing", "remove it, or add a `(`"),
            Some(_) => parser.expected_operator(),
        }
    }
}

struct Parser<'t> {
    text: &'t str,
    at: usize,
    depth: usize,
    terms: Vec<Term>,
    eulers: Vec<usize>,
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.text[self.at..].chars().next()
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) {
        let rest = &self.text[self.at..];
        self.at += rest.find(|c| !keep(c)).unwrap_or(rest.len());
    }

    fn eat(&mut self, spellings: &[&str]) -> bool {
        self.peek();
        let found = spellings.iter().find(|s| self.text[self.at..].starts_with(**s));
        self.at += found.map_or(0, |s| s.len());
        found.is_some()
    }

    /// The word or the single character that comes next.
    fn next_span(&self) -> Span {
        let rest = &self.text[self.at..];
        let word = rest.find(|c| !continues_name(c)).unwrap_or(rest.len());
        self.at..self.at + word.max(rest.chars().next().map_or(0, char::len_utf8))
    }

    fn expected_operator<T>(&self) -> Parsed<T> {
        let span = self.next_span();
        let found = &self.text[span.clone()];
        let help = match found {
            "," => "write decimals with a point, as in 0.5",
            "=" => "write only the right-hand side, and `==` to compare",
            "?" | "if" | "then" | "else" => CONDITIONAL,
            "'" | "′" => {
                "a formula cannot hold a derivative: write that state's own formula there"
            }
            "%" => "write a percentage as a fraction, as in 0.05",
            "²" | "³" => "write a power with `^`, as in x^2",
            _ if found.starts_with(|c| continues_name(c) || c == '(') => {
                "write `*` between factors"
            }
            _ => "the operators are + - * / ^, the comparisons < <= > >= == !=, `and` and `or`",
        };
        fail(span, format!("expected an operator, found `{found}`"), help)
    }

    fn either(&mut self) -> Parsed {
        self.logic(Self::both, "or", &["||", "|"], Binary::Max)
    }

    fn both(&mut self) -> Parsed {
        self.logic(Self::comparison, "and", &["&&", "&"], Binary::Min)
    }

    /// Conditions joined by `word`. Any value but zero counts as true.
    fn logic(
        &mut self,
        operand: fn(&mut Self) -> Parsed,
        word: &str,
        signs: &[&str],
        op: Binary,
    ) -> Parsed {
        let truth = [Term::Number(0.0), Term::Compare(Comparison::Unequal)];
        operand(self)?;
        while self.eat(signs) || self.text[self.next_span()] == *word && self.eat(&[word]) {
            self.terms.extend(truth.clone());
            operand(self)?;
            self.terms.extend(truth.clone());
            self.terms.push(Term::Binary(op));
        }
        Ok(())
    }

    fn comparison(&mut self) -> Parsed {
        self.sum()?;
        let Some((_, comparison)) = COMPARISONS.iter().find(|(signs, _)| self.eat(signs)) else {
            return Ok(());
        };
        self.sum()?;
        self.terms.push(Term::Compare(*comparison));
        self.peek();
        let second = self.at;
        if COMPARISONS.iter().any(|(signs, _)| self.eat(signs)) {
            let help = "join two comparisons with `and`, as in 2 < t and t < 5";
            return fail(second..self.at, "comparisons cannot be chained", help);
        }
        Ok(())
    }

    fn sum(&mut self) -> Parsed {
        self.chain(Self::product, [(&["+"], Binary::Add), (&["-", "−", "–"], Binary::Sub)])
    }

    fn product(&mut self) -> Parsed {
        self.chain(Self::signed, [(&["*", "×", "·"], Binary::Mul), (&["/"], Binary::Div)])
    }

    fn chain(&mut self, operand: fn(&mut Self) -> Parsed, ops: [(&[&str], Binary); 2]) -> Parsed {
        operand(self)?;
        while let Some((_, op)) = ops.iter().find(|(spellings, _)| self.eat(spellings)) {
            operand(self)?;
            self.terms.push(Term::Binary(*op));
        }
        Ok(())
    }

    /// A power binds tighter than a sign on its left: `-x^2` is `-(x^2)`.
    fn signed(&mut self) -> Parsed {
        if self.depth > MAX_NESTING {
            return fail(
                self.next_span(),
                format!("the formula is nested deeper than the limit of {MAX_NESTING} levels"),
                "move parts of it to [definitions]",
            );
        }
        self.depth += 1;
        if self.eat(&["-", "−", "–"]) {
            self.signed()?;
            self.terms.push(Term::Unary(Unary::Neg));
        } else if self.eat(&["+"]) {
            self.signed()?;
        } else {
            let base = self.terms.len();
            self.atom()?;
            if self.eat(&["^", "**"]) {
                let exponent = self.terms.len();
                self.signed()?;
                let varies =
                    self.terms[exponent..].iter().any(|term| matches!(term, Term::Name(..)));
                if let [Term::Name(name, span)] = &self.terms[base..exponent]
                    && name == "e"
                    && varies
                {
                    self.eulers.push(span.start);
                }
                self.terms.push(Term::Power);
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Parsed {
        let next = self.peek();
        let start = self.at;
        match next {
            Some('(') => {
                self.at += 1;
                self.either()?;
                self.close(start)
            }
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(),
            Some(c) if starts_name(c) => {
                self.take_while(continues_name);
                let span = start..self.at;
                if self.eat(&["("]) {
                    return self.call(span);
                }
                if &self.text[span.clone()] == "if" {
                    return fail(span, "`if` needs its three arguments", CONDITIONAL);
                }
                self.terms.push(Term::Name(self.text[span.clone()].to_owned(), span));
                Ok(())
            }
            Some(c) => fail(
                self.next_span(),
                format!("expected a number, a name or `(`, found `{c}`"),
                "remove it, or add the missing value",
            ),
            None => fail(start..start, "the formula ends too early", "add the missing value"),
        }
    }

    fn close(&mut self, opened: usize) -> Parsed {
        match self.peek() {
            Some(')') => {
                self.at += 1;
                Ok(())
            }
            None => fail(opened..opened + 1, "`(` is never closed", "add a `)`"),
            Some(_) => self.expected_operator(),
        }
    }

    fn number(&mut self) -> Parsed {
        let start = self.at;
        self.take_while(|c| c.is_ascii_digit() || c == '.');
        if let Some(rest) = self.text[self.at..].strip_prefix(['e', 'E']) {
            let digits = rest.strip_prefix(['+', '-']).unwrap_or(rest);
            if digits.starts_with(|c: char| c.is_ascii_digit()) {
                self.at = self.text.len() - digits.len();
                self.take_while(|c| c.is_ascii_digit());
            }
        }
        let text = &self.text[start..self.at];
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() => {
                self.terms.push(Term::Number(value));
                Ok(())
            }
            _ => fail(
                start..self.at,
                format!("`{text}` is not a finite number"),
                "write numbers like 2, 0.5 or 1e-3",
            ),
        }
    }

    fn call(&mut self, span: Span) -> Parsed {
        let (name, opened) = (&self.text[span.clone()], self.at - 1);
        let term = match name {
            "exp" => Term::Unary(Unary::Exp),
            "log" | "ln" => Term::Unary(Unary::Log),
            "log10" => Term::Log10,
            "sqrt" => Term::Unary(Unary::Sqrt),
            "sin" => Term::Unary(Unary::Sin),
            "cos" => Term::Unary(Unary::Cos),
            "tan" => Term::Tan,
            "tanh" => Term::Unary(Unary::Tanh),
            "abs" => Term::Unary(Unary::Abs),
            "min" => Term::Binary(Binary::Min),
            "max" => Term::Binary(Binary::Max),
            "if" | "ifelse" | "if_else" | "IF" => Term::If,
            "pow" | "power" => Term::Power,
            "heaviside" | "Heaviside" => Term::Unary(Unary::Step),
            _ => {
                let help = function_help(name, &self.text[self.at..]);
                return fail(span, format!("`{name}` is not a function"), help);
            }
        };
        let mut arguments = 1;
        self.either()?;
        while self.eat(&[","]) {
            self.either()?;
            arguments += 1;
        }
        self.close(opened)?;
        let copies = match (&term, arguments) {
            (Term::If, 3) | (Term::Power, 2) => 1,
            (Term::Power, _) => {
                let message = format!("`{name}` takes two arguments, not {arguments}");
                return fail(span, message, "write a power as `a^b`");
            }
            (Term::If, _) => {
                let message = format!("`{name}` takes three arguments, not {arguments}");
                return fail(span, message, CONDITIONAL);
            }
            (Term::Binary(_), 1) => {
                let help = format!("write `{name}(a, b)`");
                return fail(span, format!("`{name}` takes two or more arguments"), help);
            }
            (Term::Binary(_), _) => arguments - 1,
            (_, 1) => 1,
            _ => {
                let message = format!("`{name}` takes one argument, not {arguments}");
                return fail(span, message, format!("write `{name}(x)`"));
            }
        };
        self.terms.extend(std::iter::repeat_n(term, copies));
        Ok(())
    }
}

/// `arguments` is the text after the opening parenthesis.
fn function_help(name: &str, arguments: &str) -> String {
    let mut argument = arguments.chars().filter(|c| !c.is_whitespace());
    let looks_back = argument.next() == Some('t') && matches!(argument.next(), Some('-' | '−'));
    match name.to_lowercase().as_str() {
        "step" | "piecewise" | "where" | "iif" | "switch" | "sign" | "pulse" => {
            CONDITIONAL.to_owned()
        }
        "not" => "turn the comparison around, as in t >= 10 for not(t < 10)".to_owned(),
        "log2" => "write `log(x)/log(2)`".to_owned(),
        lower if looks_back || lower == "delay" || lower == "lag" => format!(
            "a formula cannot read an earlier value. For a delay in the system, pass it through a \
             chain of extra states; for a delay in reporting, set `delay` under [observations]; \
             for a product, write `{name}*(...)`"
        ),
        _ => match super::nearest(name, FUNCTIONS).filter(|_| name.len() > 2) {
            Some(function) => format!("did you mean `{function}`?"),
            None => format!(
                "write `{name}*(...)` for a product, or `{name}` alone for its value at time t; \
                 the functions are {}",
                FUNCTIONS.join(", ")
            ),
        },
    }
}
