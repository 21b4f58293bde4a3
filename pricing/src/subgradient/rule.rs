//! The step rules: how far to move along a subgradient.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// How the step size α is chosen. Build one by parsing its text, which `Display` gives back.
///
/// At step k (from 1), with f the value at the current point and g the subgradient there:
///
/// | text | α |
/// |---|---|
/// | `constant:A` | A |
/// | `length:G` | G/‖g‖ |
/// | `square-summable:A,B[,C]` | A/(B + k^C), with B ≥ 0 and C in (0.5, 1], by default 1 |
/// | `diminishing:A` | A/√k |
/// | `diminishing-length:G` | G/(√k·‖g‖) |
/// | `horizon:R,G,K` | R/(G·√K) |
/// | `polyak:OPTIMUM` | (f − OPTIMUM)/‖g‖², or 0 once f has reached OPTIMUM |
/// | `polyak-estimate:G` | (f − f_best + G/k)/‖g‖² |
///
/// ```
/// use shadowprice_pricing::subgradient::StepRule;
///
/// assert!("square-summable:1,10".parse::<StepRule>().is_ok());
/// let error = "constant:-1".parse::<StepRule>().unwrap_err();
/// assert_eq!(error.to_string(), "in constant:A, A must be above 0, not -1");
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct StepRule(Rule);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Rule {
    Constant { size: f64 },
    Length { length: f64 },
    SquareSummable { scale: f64, delay: f64, power: f64 },
    Diminishing { scale: f64 },
    DiminishingLength { length: f64 },
    Horizon { radius: f64, slope: f64, steps: f64 },
    Polyak { optimum: f64 },
    PolyakEstimate { margin: f64 },
}

impl StepRule {
    /// The rule to use on −f when this one was stated for maximizing f. Only a known optimum
    /// changes: it takes the other sign.
    #[must_use]
    pub fn negated(&self) -> Self {
        match self.0 {
            Rule::Polyak { optimum } => Self(Rule::Polyak { optimum: -optimum }),
            rule => Self(rule),
        }
    }

    /// α at step `k`, where `best` already counts `value` and the subgradient's `norm` is above 0.
    pub(super) fn size(&self, k: u64, value: f64, best: f64, norm: f64) -> f64 {
        let k = k as f64;
        match self.0 {
            Rule::Constant { size } => size,
            Rule::Length { length } => length / norm,
            Rule::SquareSummable {
                scale,
                delay,
                power,
            } => scale / (delay + k.powf(power)),
            Rule::Diminishing { scale } => scale / k.sqrt(),
            Rule::DiminishingLength { length } => length / (k.sqrt() * norm),
            Rule::Horizon {
                radius,
                slope,
                steps,
            } => radius / (slope * steps.sqrt()),
            // A negative size would climb back up to an optimum that was stated too high.
            Rule::Polyak { optimum } => (value - optimum).max(0.0) / norm / norm,
            Rule::PolyakEstimate { margin } => (value - best + margin / k) / norm / norm,
        }
    }
}

/// Why a text is not a step rule. The message says how to write one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct RuleError(String);

const FORMS: [&str; 8] = [
    "constant:A",
    "length:G",
    "square-summable:A,B[,C]",
    "diminishing:A",
    "diminishing-length:G",
    "horizon:R,G,K",
    "polyak:OPTIMUM",
    "polyak-estimate:G",
];

impl FromStr for StepRule {
    type Err = RuleError;

    fn from_str(text: &str) -> Result<Self, RuleError> {
        let (name, numbers) = text.split_once(':').unwrap_or((text, ""));
        let name = name.trim();
        let form = Form::named(name)?;
        let rule = match (name, form.numbers(numbers)?.as_slice()) {
            ("constant", &[a]) => Rule::Constant {
                size: form.positive("A", a)?,
            },
            ("length", &[g]) => Rule::Length {
                length: form.positive("G", g)?,
            },
            ("square-summable", &[a, b]) => form.square_summable(a, b, 1.0)?,
            ("square-summable", &[a, b, c]) => form.square_summable(a, b, c)?,
            ("diminishing", &[a]) => Rule::Diminishing {
                scale: form.positive("A", a)?,
            },
            ("diminishing-length", &[g]) => Rule::DiminishingLength {
                length: form.positive("G", g)?,
            },
            ("horizon", &[r, g, k]) => Rule::Horizon {
                radius: form.positive("R", r)?,
                slope: form.positive("G", g)?,
                steps: form.require(
                    "K",
                    k,
                    k >= 1.0 && k.fract() == 0.0,
                    "a whole number from 1",
                )?,
            },
            ("polyak", &[optimum]) => Rule::Polyak { optimum },
            ("polyak-estimate", &[g]) => Rule::PolyakEstimate {
                margin: form.positive("G", g)?,
            },
            (_, numbers) => return Err(form.wrong_count(numbers.len())),
        };
        Ok(Self(rule))
    }
}

/// How one rule is written, which every complaint about its numbers quotes.
struct Form(&'static str);

impl Form {
    fn named(name: &str) -> Result<Self, RuleError> {
        let known = FORMS
            .iter()
            .find(|form| form.split(':').next() == Some(name));
        known.map(|form| Self(form)).ok_or_else(|| {
            RuleError(format!(
                "{name:?} is not a step rule; write one of {}",
                FORMS.join("  ")
            ))
        })
    }

    fn numbers(&self, list: &str) -> Result<Vec<f64>, RuleError> {
        if list.trim().is_empty() {
            return Ok(Vec::new());
        }
        let number = |text: &str| match text.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(number),
            _ => Err(RuleError(format!(
                "in {}, {text:?} is not a finite number",
                self.0
            ))),
        };
        list.split(',').map(str::trim).map(number).collect()
    }

    fn wrong_count(&self, found: usize) -> RuleError {
        let found = match found {
            0 => "no number".to_owned(),
            1 => "1 number".to_owned(),
            _ => format!("{found} numbers"),
        };
        RuleError(format!("the rule is written {}, but has {found}", self.0))
    }

    fn require(
        &self,
        symbol: &str,
        number: f64,
        holds: bool,
        need: &str,
    ) -> Result<f64, RuleError> {
        if holds {
            return Ok(number);
        }
        Err(RuleError(format!(
            "in {}, {symbol} must be {need}, not {number}",
            self.0
        )))
    }

    fn positive(&self, symbol: &str, number: f64) -> Result<f64, RuleError> {
        self.require(symbol, number, number > 0.0, "above 0")
    }

    /// Only for a power in (0.5, 1] do the steps sum to infinity while their squares do not.
    fn square_summable(&self, a: f64, b: f64, c: f64) -> Result<Rule, RuleError> {
        Ok(Rule::SquareSummable {
            scale: self.positive("A", a)?,
            delay: self.require("B", b, b >= 0.0, "0 or more")?,
            power: self.require("C", c, c > 0.5 && c <= 1.0, "above 0.5 and at most 1")?,
        })
    }
}

impl fmt::Display for StepRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Rule::Constant { size } => write!(f, "constant:{size}"),
            Rule::Length { length } => write!(f, "length:{length}"),
            Rule::SquareSummable {
                scale,
                delay,
                power: 1.0,
            } => write!(f, "square-summable:{scale},{delay}"),
            Rule::SquareSummable {
                scale,
                delay,
                power,
            } => write!(f, "square-summable:{scale},{delay},{power}"),
            Rule::Diminishing { scale } => write!(f, "diminishing:{scale}"),
            Rule::DiminishingLength { length } => write!(f, "diminishing-length:{length}"),
            Rule::Horizon {
                radius,
                slope,
                steps,
            } => write!(f, "horizon:{radius},{slope},{steps}"),
            Rule::Polyak { optimum } => write!(f, "polyak:{optimum}"),
            Rule::PolyakEstimate { margin } => write!(f, "polyak-estimate:{margin}"),
        }
    }
}

impl TryFrom<String> for StepRule {
    type Error = RuleError;

    fn try_from(text: String) -> Result<Self, RuleError> {
        text.parse()
    }
}

impl From<StepRule> for String {
    fn from(rule: StepRule) -> Self {
        rule.to_string()
    }
}
