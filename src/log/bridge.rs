//! Carries the libraries' `tracing` events into the log.

use std::fmt::{Debug, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

static HOSTING: AtomicBool = AtomicBool::new(false);

/// Keeps only the errors of agents in this process, whose coordinator tells the rest.
pub fn mute_hosted_agents() {
    HOSTING.store(true, Ordering::Relaxed);
}

pub fn install() {
    // The transport's own events can quote request headers, and so tokens.
    let ours = Targets::new().with_target("shadowprice", Level::INFO);
    let subscriber = tracing_subscriber::registry().with(ours).with(Bridge);
    // This fails only if it was done before.
    let _ = tracing::subscriber::set_global_default(subscriber);
}

struct Bridge;

impl<S: Subscriber> Layer<S> for Bridge {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let level = *event.metadata().level();
        let from_agent = event.metadata().target().starts_with("shadowprice_agent");
        if from_agent && level > Level::ERROR && HOSTING.load(Ordering::Relaxed) {
            return;
        }
        let mut fields = Fields::default();
        event.record(&mut fields);
        let name = fields.take("event").unwrap_or_else(|| "note".into());
        let mut message = fields.take("message").unwrap_or_else(|| name.clone());
        if !super::is_json() {
            for (key, value) in &fields.0 {
                let value = value.as_str().map_or_else(|| value.to_string(), Into::into);
                if !message.contains(&value) {
                    let _ = write!(message, " {key}={value}");
                }
            }
        }
        super::write(level, &name, &message, fields.0.into());
    }
}

#[derive(Default)]
struct Fields(Map<String, Value>);

impl Fields {
    fn put(&mut self, field: &Field, value: impl Into<Value>) {
        self.0.insert(field.name().into(), value.into());
    }

    fn take(&mut self, key: &str) -> Option<String> {
        self.0.shift_remove(key)?.as_str().map(Into::into)
    }
}

impl Visit for Fields {
    fn record_f64(&mut self, field: &Field, value: f64) {
        self.put(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.put(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.put(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.put(field, value);
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.put(field, value);
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.put(field, format!("{value:?}"));
    }
}
