//! The flags that a problem's `[solve]` table can also give, and which of them wins.

use std::cmp::Ordering;
use std::time::Duration;

use clap::builder::{BoolishValueParser, PossibleValuesParser, TypedValueParser};
use clap::{ArgMatches, Args};
use shadowprice_coordinator::Settings;
use shadowprice_coordinator::problem::{self, MethodName, OnLost};
use shadowprice_input::parse_duration;
use shadowprice_pricing::market::{Method, Target};
use shadowprice_pricing::subgradient::StepRule;

use crate::exit::Failure;

#[derive(Args)]
#[command(next_help_heading = "Solving (these override the problem's [solve] table)")]
pub struct Solve {
    /// Stop when cost and bound are this close, relatively [default: 1e-4]
    #[arg(long, env = "SHADOWPRICE_GAP", value_parser = relative_gap, allow_hyphen_values = true)]
    gap: Option<f64>,
    /// Stop when cost and bound differ by at most this; on its own it replaces the default --gap
    #[arg(long, env = "SHADOWPRICE_ABSOLUTE_GAP", value_name = "COST")]
    #[arg(value_parser = absolute_gap, allow_hyphen_values = true)]
    absolute_gap: Option<f64>,
    /// Give every indivisible agent a plan that it can carry out, and not a blend
    #[arg(long, env = "SHADOWPRICE_WHOLE", value_name = "BOOL", value_parser = BoolishValueParser::new())]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    whole: Option<bool>,
    /// How prices move [default: auto, or subgradient if there is a --step]
    #[arg(long, env = "SHADOWPRICE_METHOD", value_parser = method_name())]
    method: Option<MethodName>,
    /// The subgradient method's step rule
    ///
    /// One of constant:A, length:G, square-summable:A,B[,C], diminishing:A, diminishing-length:G,
    /// horizon:R,G,K, polyak:OPTIMUM and polyak-estimate:G.
    #[arg(long, env = "SHADOWPRICE_STEP", value_name = "RULE")]
    step: Option<StepRule>,
    /// Stop a solve after this many rounds [default: 1000, or no limit with --whole]
    #[arg(long, env = "SHADOWPRICE_MAX_ROUNDS", value_name = "N")]
    #[arg(value_parser = positive_count)]
    max_rounds: Option<u64>,
    /// Stop a solve after this long, such as 30s or 5m
    #[arg(long, env = "SHADOWPRICE_TIME_LIMIT", value_name = "DURATION", value_parser = positive_duration)]
    time_limit: Option<Duration>,
    /// Give up on an agent that is not connected for this long [default: 60s]
    #[arg(long, env = "SHADOWPRICE_AGENT_TIMEOUT", value_name = "DURATION")]
    #[arg(value_parser = positive_duration)]
    agent_timeout: Option<Duration>,
    /// If an agent is lost or fails, end the solve, or hold the agent at its last share [default: fail]
    #[arg(long, env = "SHADOWPRICE_ON_LOST", value_name = "WHAT", value_parser = on_lost())]
    on_lost: Option<OnLost>,
    /// Move the prices on without agents that take longer than this; late answers still count
    #[arg(long, env = "SHADOWPRICE_ROUND_TIMEOUT", value_name = "DURATION")]
    #[arg(value_parser = positive_duration)]
    round_timeout: Option<Duration>,
}

impl Solve {
    /// Where `auto` and a step rule contradict each other, a flag beats a variable.
    pub fn prefer_flags(&mut self, matches: &ArgMatches) {
        if self.method == Some(MethodName::Auto) && self.step.is_some() {
            match matches
                .value_source("method")
                .cmp(&matches.value_source("step"))
            {
                Ordering::Greater => self.step = None,
                Ordering::Less => self.method = None,
                Ordering::Equal => {}
            }
        }
    }

    /// The default settings, overridden by `table`, overridden by these flags.
    pub fn over(&self, table: &problem::Solve) -> Result<Settings, Failure> {
        let default = Settings::default();
        let absolute_gap = self.absolute_gap.or(table.absolute_gap);
        // Either gap ends a solve, so the default relative one would cut short an absolute one.
        let gap = self.gap.or(table.gap).or(absolute_gap.map(|_| 0.0));
        let agent_timeout = self.agent_timeout.or(table.agent_timeout);
        let whole = self.whole.or(table.whole).unwrap_or(default.whole);
        // A search takes thousands of short rounds, and ends by itself.
        let max_rounds = if whole { u64::MAX } else { default.max_rounds };
        Ok(Settings {
            whole,
            method: self.method(table)?,
            target: Target {
                gap: gap.unwrap_or(default.target.gap),
                absolute_gap: absolute_gap.unwrap_or(default.target.absolute_gap),
            },
            max_rounds: (self.max_rounds.or(table.max_rounds)).unwrap_or(max_rounds),
            time_limit: self.time_limit.or(table.time_limit),
            agent_timeout: agent_timeout.unwrap_or(default.agent_timeout),
            on_lost: self.on_lost.or(table.on_lost).unwrap_or_default(),
            round_timeout: self.round_timeout.or(table.round_timeout),
            ..default
        })
    }

    fn method(&self, table: &problem::Solve) -> Result<Method, Failure> {
        let chosen = match (self.method, &self.step) {
            (None, None) => (table.method, table.step.as_ref()),
            (Some(MethodName::Subgradient), None) => (self.method, table.step.as_ref()),
            (method, step) => (method, step.as_ref()),
        };
        match chosen {
            (None | Some(MethodName::Auto), None) => Ok(Method::Auto),
            (None | Some(MethodName::Subgradient), Some(rule)) => {
                Ok(Method::Subgradient(rule.clone()))
            }
            (Some(MethodName::Auto), Some(_)) => Err(Failure::input(
                "--method auto picks its own steps; leave out --step, or use --method subgradient",
            )),
            (Some(MethodName::Subgradient), None) => Err(Failure::input(
                "--method subgradient needs a step rule, such as --step diminishing:0.1; \
                 --method auto needs none",
            )),
        }
    }
}

fn method_name() -> impl TypedValueParser<Value = MethodName> {
    PossibleValuesParser::new(["auto", "subgradient"]).map(|name| match name.as_str() {
        "auto" => MethodName::Auto,
        _ => MethodName::Subgradient,
    })
}

fn on_lost() -> impl TypedValueParser<Value = OnLost> {
    PossibleValuesParser::new(["fail", "hold"]).map(|name| match name.as_str() {
        "fail" => OnLost::Fail,
        _ => OnLost::Hold,
    })
}

fn relative_gap(text: &str) -> Result<f64, &'static str> {
    let gap = text.parse().ok().filter(|gap| (0.0..1.0).contains(gap));
    gap.ok_or("give a fraction from 0 up to 1, such as 1e-4 or 0.01 (which is 1%)")
}

fn absolute_gap(text: &str) -> Result<f64, &'static str> {
    let gap = text.parse().ok();
    gap.filter(|gap| (0.0..f64::INFINITY).contains(gap))
        .ok_or("give a finite number that is not negative, in the units of the costs")
}

fn positive_duration(text: &str) -> Result<Duration, String> {
    match parse_duration(text) {
        Ok(Duration::ZERO) => Err("give a duration longer than zero, such as 30s or 5m".into()),
        parsed => parsed.map_err(|error| error.to_string()),
    }
}

pub(super) fn positive_count(text: &str) -> Result<u64, &'static str> {
    let count = text.parse().ok().filter(|&count| count > 0);
    count.ok_or("give a whole number, 1 or more")
}
