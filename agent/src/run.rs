//! What an agent learns about a run before the first prices.

use shadowprice_proto as proto;

/// The run that an agent has joined, and its current window.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// Names the run. It stays the same when a coordinator resumes from its checkpoint.
    pub id: String,
    /// The run looks for a whole allocation, in which no indivisible part blends different choices.
    pub whole: bool,
    /// The window may move, so the agent should remember its state and its last plan.
    pub rolling: bool,
    /// How often the operator has advanced the window, counting advances by 0 slots. Read your data
    /// again each time.
    pub advances: u64,
    /// The window of each group that has a clock and of which the agent prices a member.
    pub clocks: Vec<Clock>,
    /// `<=`, `=` or `>=` for each priced resource. Empty from a coordinator of the first release.
    pub senses: Vec<String>,
}

impl Run {
    /// The window of the group with this name.
    pub fn clock(&self, group: &str) -> Option<&Clock> {
        self.clocks.iter().find(|clock| clock.group == group)
    }

    /// Whether the two runs have the same window and mode, so that the agent need not start again.
    pub(crate) fn has_terms_of(&self, other: &Self) -> bool {
        (self.whole, self.advances) == (other.whole, other.advances) && self.clocks == other.clocks
    }
}

/// The times of a group's slots.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clock {
    /// The group's name in the problem file.
    pub group: String,
    /// When slot 0 begins, in seconds since 1970-01-01 00:00 UTC.
    pub start: i64,
    /// The length of a slot.
    pub slot_seconds: u32,
    /// An IANA name or an offset such as `+02:00`. Empty for wall-clock times without a zone, which
    /// are counted as if in UTC.
    pub timezone: String,
    /// How many slots the window has.
    pub slots: usize,
    /// How many slots the window has moved since the first one.
    pub passed: u64,
}

impl Clock {
    /// A clock without a time zone, for [`Agent::clocks`](crate::Agent::clocks).
    pub fn new(group: impl Into<String>, start: i64, slot_seconds: u32) -> Self {
        Self {
            group: group.into(),
            start,
            slot_seconds,
            ..Self::default()
        }
    }

    pub(crate) fn stated(self) -> proto::Clock {
        proto::Clock {
            group: self.group,
            start: self.start,
            slot_seconds: self.slot_seconds,
            timezone: self.timezone,
            ..proto::Clock::default()
        }
    }
}

/// The run that a Welcome describes, and the priced resources.
pub(crate) fn read(welcome: proto::Welcome) -> (Run, Vec<String>) {
    let clock = |clock: proto::Clock| Clock {
        group: clock.group,
        start: clock.start,
        slot_seconds: clock.slot_seconds,
        timezone: clock.timezone,
        slots: clock.slots as usize,
        passed: clock.passed,
    };
    let run = Run {
        id: welcome.run,
        whole: welcome.whole,
        rolling: welcome.rolling,
        advances: welcome.advances,
        senses: welcome.senses,
        clocks: welcome.clocks.into_iter().map(clock).collect(),
    };
    (run, welcome.resources)
}
