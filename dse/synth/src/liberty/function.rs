//! The Boolean expressions of `function` and `when` attributes.

/// Longer than any cell's function, and short enough to bound the recursion.
const MAX_LENGTH: usize = 2000;

/// An expression over a cell's signals, which are numbered.
#[derive(Clone, Debug, PartialEq)]
pub enum LogicFunction {
    Constant(bool),
    Signal(usize),
    Not(Box<LogicFunction>),
    And(Box<[LogicFunction; 2]>),
    Or(Box<[LogicFunction; 2]>),
    Xor(Box<[LogicFunction; 2]>),
}

impl LogicFunction {
    /// `None` if the text is malformed or names something that is not in `signals`.
    pub fn parse(text: &str, signals: &[&str]) -> Option<Self> {
        let mut parser = Parser { rest: text, signals };
        let function = (text.len() <= MAX_LENGTH).then(|| parser.or())??;
        parser.peek().is_none().then_some(function)
    }

    /// Evaluates 64 cases at once, one in each bit.
    pub fn eval(&self, signals: &[u64]) -> u64 {
        match self {
            Self::Constant(value) => 0u64.wrapping_sub(u64::from(*value)),
            Self::Signal(index) => signals[*index],
            Self::Not(inner) => !inner.eval(signals),
            Self::And(pair) => pair[0].eval(signals) & pair[1].eval(signals),
            Self::Or(pair) => pair[0].eval(signals) | pair[1].eval(signals),
            Self::Xor(pair) => pair[0].eval(signals) ^ pair[1].eval(signals),
        }
    }

    /// The signal, if the expression is just one signal or its inverse.
    pub fn literal(&self) -> Option<usize> {
        match self {
            Self::Signal(index) => Some(*index),
            Self::Not(inner) => inner.literal(),
            _ => None,
        }
    }

    /// The expression in Liberty's notation, fully bracketed.
    pub fn text(&self, signals: &[&str]) -> String {
        let join =
            |[a, b]: &[Self; 2], sign| format!("({}{sign}{})", a.text(signals), b.text(signals));
        match self {
            Self::Constant(value) => u8::from(*value).to_string(),
            Self::Signal(index) => signals[*index].to_string(),
            Self::Not(inner) => format!("!{}", inner.text(signals)),
            Self::And(pair) => join(pair, '&'),
            Self::Or(pair) => join(pair, '|'),
            Self::Xor(pair) => join(pair, '^'),
        }
    }
}

/// Liberty binds inversion first, then XOR, then AND (also written as a space), then OR.
struct Parser<'a> {
    rest: &'a str,
    signals: &'a [&'a str],
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\\');
        self.rest.chars().next()
    }

    fn take(&mut self, signs: &str) -> bool {
        let found = self.peek().is_some_and(|c| signs.contains(c));
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn or(&mut self) -> Option<LogicFunction> {
        let mut left = self.and()?;
        while self.take("|+") {
            left = LogicFunction::Or(Box::new([left, self.and()?]));
        }
        Some(left)
    }

    fn and(&mut self) -> Option<LogicFunction> {
        let mut left = self.xor()?;
        while self.take("&*") || self.peek().is_some_and(|c| !"|+)".contains(c)) {
            left = LogicFunction::And(Box::new([left, self.xor()?]));
        }
        Some(left)
    }

    fn xor(&mut self) -> Option<LogicFunction> {
        let mut left = self.operand()?;
        while self.take("^") {
            left = LogicFunction::Xor(Box::new([left, self.operand()?]));
        }
        Some(left)
    }

    fn operand(&mut self) -> Option<LogicFunction> {
        let mut operand = if self.take("!") {
            LogicFunction::Not(Box::new(self.operand()?))
        } else if self.take("(") {
            self.or().filter(|_| self.take(")"))?
        } else {
            let end = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_');
            let (name, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
            self.rest = rest;
            match name {
                "" => return None,
                "0" | "1" => LogicFunction::Constant(name == "1"),
                _ => LogicFunction::Signal(self.signals.iter().position(|&signal| signal == name)?),
            }
        };
        while self.take("'") {
            operand = LogicFunction::Not(Box::new(operand));
        }
        Some(operand)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_notation_gives_its_truth_table() {
        let a = 0xaa;
        let b = 0xcc;
        let c = 0xf0;
        let names = ["A", "B", "C"];
        for (text, expected) in [
            ("(!((A B)+C))", !(a & b | c)),
            ("A*B' | !C", a & !b | !c),
            ("A ^ B & C", (a ^ b) & c),
            ("(A+B)(A+C)'", (a | b) & !(a | c)),
            ("A & 1 + 0", a),
        ] {
            let function = LogicFunction::parse(text, &names).unwrap();
            assert_eq!(function.eval(&[a, b, c]), expected, "{text}");
            assert_eq!(LogicFunction::parse(&function.text(&names), &names), Some(function));
        }
        for text in ["", "A &", "(A", "A)", "D", "A # B"] {
            assert_eq!(LogicFunction::parse(text, &names), None, "{text}");
        }
    }
}
