//! The result as JSON, and reading its prices back.

use std::{collections::BTreeMap, path::Path};

use serde::{Deserialize, Serialize, Serializer};
use shadowprice_input::{Error, Place};
use shadowprice_proto::LARGEST_NUMBER;

use crate::{AgentState, ResourceStatus, Status, Verdict};

/// Rises when a key changes its meaning or goes; new keys do not raise it.
const FORMAT: u64 = 1;

#[derive(Serialize)]
struct Document<'a> {
    format: u64,
    problem: &'a str,
    status: &'a str,
    message: &'a str,
    solve: u64,
    rounds: u64,
    seconds: f64,
    cost: Option<f64>,
    bound: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    whole_bound: Option<f64>,
    gap: Option<f64>,
    violation: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    windows: Vec<Window<'a>>,
    resources: Vec<Resource<'a>>,
    agents: Vec<Agent<'a>>,
}

#[derive(Serialize)]
struct Resource<'a> {
    name: &'a str,
    sense: String,
    capacity: Option<f64>,
    usage: Option<f64>,
    price: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    start: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    price_per_hour: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    excess: Option<f64>,
}

#[derive(Serialize)]
struct Window<'a> {
    group: &'a str,
    start: String,
    slot_minutes: f64,
    slots: usize,
    passed: u64,
}

#[derive(Serialize)]
struct Agent<'a> {
    name: &'a str,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    held: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    stale: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<&'a str>,
    cost: Option<f64>,
    payment: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    regret: Option<f64>,
    usage: Option<Usage<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    prices: Option<Usage<'a>>,
}

/// Serializes as a map from resource names, without building one.
struct Usage<'a>(&'a [(u32, f64)], &'a [ResourceStatus]);

impl Serialize for Usage<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(entries, resources) = self;
        serializer.collect_map(
            entries.iter().filter_map(|(index, amount)| {
                Some((&resources.get(*index as usize)?.name, amount))
            }),
        )
    }
}

/// The text of `result.json`: indented if `pretty`, else on one line.
pub fn result_json(result: &Status, pretty: bool) -> String {
    render(result, pretty, false)
}

/// Like [`result_json`], with each agent's `state`. During a solve the `status` is `solving`.
pub fn status_json(status: &Status, pretty: bool) -> String {
    render(status, pretty, true)
}

fn render(status: &Status, pretty: bool, with_states: bool) -> String {
    let resources = status
        .resources
        .iter()
        .enumerate()
        .map(|(r, resource)| Resource {
            start: status
                .slot_of(r)
                .map(|(window, slot)| window.clock.slot_label(slot)),
            price_per_hour: status
                .slot_of(r)
                .map(|it| resource.price / it.0.clock.slot_hours()),
            excess: resource.excess(),
            name: &resource.name,
            sense: resource.spelled_sense(),
            capacity: resource.limit(),
            usage: resource.usage,
            price: resource.price,
        });
    let agents = status.agents.iter().map(|agent| Agent {
        name: &agent.name,
        held: agent.state == AgentState::Held,
        stale: agent.stale.as_deref(),
        state: with_states.then(|| agent.state.as_str()),
        cost: agent.cost,
        payment: agent.payment,
        regret: agent.regret,
        usage: (status.verdict.and(agent.cost)).map(|_| Usage(&agent.usage, &status.resources)),
        prices: (!agent.prices.is_empty()).then(|| Usage(&agent.prices, &status.resources)),
    });
    let windows = status.windows.iter().map(|window| Window {
        group: &window.group,
        start: window.clock.label(0),
        slot_minutes: f64::from(window.clock.slot_seconds()) / 60.0,
        slots: window.members.len(),
        passed: window.passed,
    });
    let document = Document {
        windows: windows.collect(),
        format: FORMAT,
        problem: &status.problem,
        status: status.verdict.map_or("solving", Verdict::as_str),
        message: &status.message,
        solve: status.solve,
        rounds: status.rounds,
        seconds: status.seconds,
        cost: status.standing.cost,
        bound: status.standing.bound,
        whole_bound: status.standing.whole_bound,
        gap: status.standing.gap,
        violation: status.standing.violation,
        resources: resources.collect(),
        agents: agents.collect(),
    };
    let text = if pretty {
        serde_json::to_string_pretty(&document)
    } else {
        serde_json::to_string(&document)
    };
    text.expect("every key is text, so serializing cannot fail")
}

/// The key of an agent's own price of a shared decision in `Settings::start_prices`. It cannot clash
/// with a resource's name, since no name holds a line break.
pub(crate) fn own_price_name(resource: &str, agent: &str) -> String {
    format!("{resource}\n{agent}")
}

/// The prices of a `result.json`, with their resources' names, and then the agents' own.
///
/// An `infeasible` or `unbounded` result gives none: its prices are a proof, far from any optimum.
pub fn read_prices(path: &Path) -> Result<Vec<(String, f64)>, Error> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u64,
    }
    #[derive(Deserialize)]
    struct Prices {
        status: Option<String>,
        resources: Vec<Priced>,
        #[serde(default)]
        agents: Vec<Sharer>,
    }
    #[derive(Deserialize)]
    struct Sharer {
        name: String,
        #[serde(default)]
        prices: BTreeMap<String, f64>,
    }
    #[derive(Deserialize)]
    struct Priced {
        name: String,
        price: f64,
    }

    let in_folder = path.join("result.json");
    let path = if path.is_dir() { &in_folder } else { path };
    let place = Place::file(path);
    let text = std::fs::read_to_string(path)
        .map_err(|error| place.error(format!("cannot read the result: {error}")))?;
    let text = text.trim_start_matches('\u{feff}');
    let malformed = |error: serde_json::Error| {
        let line = place.at(error.line() as u32);
        line.error(format!("this is not a result.json: {error}"))
    };
    let Versioned { format } = serde_json::from_str(text).map_err(malformed)?;
    if format != FORMAT {
        let cause = format!("the result has format {format}, and this version reads {FORMAT}");
        return Err(place.error(cause));
    }
    let Prices {
        status,
        resources,
        agents,
    } = serde_json::from_str(text).map_err(malformed)?;
    let verdict = status.as_deref().and_then(Verdict::from_name);
    if matches!(verdict, Some(Verdict::Infeasible | Verdict::Unbounded)) {
        return Ok(Vec::new());
    }
    let own = agents.iter().flat_map(|agent| {
        agent.prices.iter().map(|(resource, &price)| Priced {
            name: own_price_name(resource, &agent.name),
            price,
        })
    });
    let checked = resources
        .into_iter()
        .chain(own)
        .map(|Priced { name, price }| {
            if price.abs() > LARGEST_NUMBER {
                return Err(place.error(format!(
                    "the price of `{name}` is beyond ±{LARGEST_NUMBER:e}"
                )));
            }
            Ok((name, price))
        });
    checked.collect()
}
