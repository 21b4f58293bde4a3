//! How long a search goes on, and whose turn it is. Effort is counted in answers of one part, never in time,
//! so the same input gives the same result.

/// The multiplications of the simplex method that count as one answer.
const WORK_PER_ANSWER: f64 = 5e5;
/// The patience is the effort that a search may spend without progress. As a multiple of the effort of
/// the pricing, it is this times the resources for each part, within the two limits that follow. Where
/// parts are many, a first dive leaves little to gain.
const PATIENCE_FACTOR: f64 = 3.0;
const LEAST_PATIENCE_FACTOR: f64 = 0.5;
const MOST_PATIENCE_FACTOR: f64 = 15.0;
/// The least patience, which lets a small problem be solved to the end.
const LEAST_PATIENCE: f64 = 2000.0;
/// Where usage can be pinned, most answers are to a small remainder of the problem, and improvements go
/// on for long. The patience is then at least this multiple of the pricing, up to the limit that follows.
const PINNING_PATIENCE_FACTOR: f64 = 60.0;
const MOST_PINNING_PATIENCE: f64 = 40_000.0;
/// Beyond this relative gap more is left to gain, so the patience grows with the gap's square root, by up
/// to the factor that follows.
const WIDE_GAP: f64 = 2e-3;
const MOST_WIDE_GAP_FACTOR: f64 = 4.0;
/// A search ends after this many times its patience, even if it is making progress.
const MOST_PATIENCES: f64 = 4.0;
/// Progress is a gap that has shrunk by this fraction.
const PROGRESS: f64 = 0.03;
/// The recorded effort of a tactic that has made progress is cut by this fraction, so it gets more turns.
const PROGRESS_DISCOUNT: f64 = 0.3;
/// The tree's weight is this over the number of resources, within the two limits that follow.
const TREE_WEIGHT: f64 = 100.0;
const LEAST_TREE_WEIGHT: f64 = 0.5;
const MOST_TREE_WEIGHT: f64 = 8.0;
/// A heuristic is skipped after this many turns in a row that brought neither an offer nor a better
/// allocation.
const MOST_FRUITLESS_TURNS: u32 = 4;

/// In the order of their first turns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Tactic {
    /// From the root, fixing shared decisions for all their users at once.
    ConsensusDive,
    /// From the root, deciding who uses what.
    PinningDive,
    /// From the root, settling parts on their offers.
    SettlingDive,
    /// Around the best allocation, among the offers held.
    HeldOffers,
    /// Around the best allocation, with a few parts set free, or a few resources, or a few shared decisions.
    FreeParts,
    FreeResources,
    FreeDecisions,
    /// Branch and price, which proves bounds.
    Tree,
}

impl Tactic {
    pub const ALL: [Self; 8] = [
        Self::ConsensusDive,
        Self::PinningDive,
        Self::SettlingDive,
        Self::HeldOffers,
        Self::FreeParts,
        Self::FreeResources,
        Self::FreeDecisions,
        Self::Tree,
    ];

    /// How much effort it gets, relative to the others'. A tree on few resources is small enough to finish.
    fn weight(self, resources: usize) -> f64 {
        match self {
            Self::ConsensusDive | Self::PinningDive | Self::SettlingDive => 0.25,
            Self::HeldOffers => 0.5,
            Self::Tree => {
                (TREE_WEIGHT / resources as f64).clamp(LEAST_TREE_WEIGHT, MOST_TREE_WEIGHT)
            }
            Self::FreeParts | Self::FreeResources | Self::FreeDecisions => 1.0,
        }
    }
}

/// Where a search stands.
#[derive(Clone, Copy)]
pub(super) struct Snapshot {
    pub effort: f64,
    /// Infinite while there is no allocation.
    pub cost: f64,
    pub bound: f64,
    pub offers: u64,
}

#[derive(Clone, Copy, Default)]
struct Record {
    turns: u32,
    effort: f64,
    fruitless: u32,
    /// The size of its neighbourhood; zero before the first.
    size: f64,
}

#[derive(Default)]
pub(super) struct Effort {
    pub spent: f64,
    patience: f64,
    /// The effort and the gap when there last was progress.
    progress: (f64, f64),
    records: [Record; Tactic::ALL.len()],
}

impl Effort {
    /// After a pricing of this many rounds.
    pub fn new(rounds: u64, parts: usize, resources: usize, is_pinning: bool) -> Self {
        let pricing = rounds as f64 * parts.min(2 * resources) as f64;
        let factor = (PATIENCE_FACTOR * resources as f64 / parts as f64)
            .clamp(LEAST_PATIENCE_FACTOR, MOST_PATIENCE_FACTOR);
        let pinning = (PINNING_PATIENCE_FACTOR * pricing).min(MOST_PINNING_PATIENCE);
        Self {
            spent: 0.0,
            patience: (factor * pricing)
                .max(LEAST_PATIENCE)
                .max(f64::from(is_pinning) * pinning),
            progress: (0.0, f64::INFINITY),
            records: Default::default(),
        }
    }

    pub fn add_work(&mut self, multiplications: f64) {
        self.spent += multiplications / WORK_PER_ANSWER;
    }

    /// Whether the search should end. Without an allocation, only the overall limit applies.
    #[allow(
        clippy::manual_clamp,
        reason = "without an allocation the ratio is NaN, which `max` drops"
    )]
    pub fn is_spent(&self, cost: f64) -> bool {
        let (since, gap) = self.progress;
        let factor = (gap / cost.abs() / WIDE_GAP)
            .sqrt()
            .max(1.0)
            .min(MOST_WIDE_GAP_FACTOR);
        let patience = factor * self.patience;
        self.spent > MOST_PATIENCES * patience || (gap.is_finite() && self.spent - since > patience)
    }

    pub fn turns(&self, tactic: Tactic) -> u32 {
        self.records[tactic as usize].turns
    }

    pub fn size(&mut self, tactic: Tactic) -> &mut f64 {
        &mut self.records[tactic as usize].size
    }

    /// Of the tactics that are not skipped, the one that has had the least effort for its weight.
    pub fn next(&self, tactics: impl Iterator<Item = Tactic>, resources: usize) -> Option<Tactic> {
        let record = |tactic: &Tactic| self.records[*tactic as usize];
        let had = |tactic: &Tactic| record(tactic).effort / tactic.weight(resources);
        let active = tactics
            .filter(|own| *own == Tactic::Tree || record(own).fruitless < MOST_FRUITLESS_TURNS);
        active.min_by(|a, b| had(a).total_cmp(&had(b)))
    }

    /// Records a turn of `tactic`.
    pub fn account(&mut self, tactic: Tactic, before: Snapshot, after: Snapshot) {
        let gap = after.cost - after.bound;
        let (is_better, is_new) = (after.cost < before.cost, after.offers > before.offers);
        for (own, record) in Tactic::ALL.into_iter().zip(&mut self.records) {
            record.fruitless = match own == tactic {
                _ if is_better => 0,
                true if !is_new => record.fruitless + 1,
                true => 0,
                // New offers are worth one more turn.
                false => record.fruitless.min(if is_new {
                    MOST_FRUITLESS_TURNS - 1
                } else {
                    u32::MAX
                }),
            };
        }
        // Even a turn that finds nothing to do must bring the end nearer.
        self.spent += 1.0;
        let record = &mut self.records[tactic as usize];
        record.turns += 1;
        record.effort += self.spent - before.effort;
        if gap < (1.0 - PROGRESS) * (before.cost - before.bound) {
            record.effort *= 1.0 - PROGRESS_DISCOUNT;
        }
        if gap < (1.0 - PROGRESS) * self.progress.1 {
            self.progress = (self.spent, gap);
        }
    }
}
