//! The one linear system of an interior-point iteration, and the choice of how to solve it.
//!
//! A small one is factored. A large one starts with the cheapest iterative method for its shape. The
//! system only gets harder as the iterations go on, so whenever a method has taken as much work as the
//! next one would, that one takes over for good.

mod by_offer;
mod by_resource;
pub(super) mod dense_rows;
mod direct;
mod system;

use self::{
    by_offer::{Iterate, Products},
    dense_rows::DenseRows,
    direct::{Direct, Layout},
    system::System,
};
use super::{Interrupt, Master, Metric, Rows, gram::MOST_WORK};

/// A factor that takes no more than this work is not worth avoiding, nor one that takes no more than this
/// many products with the matrix.
const SMALL_WORK: f64 = 2e5;
const FEW_PRODUCTS: f64 = 30.0;
/// The system in the offers is tried if there are at most this many for each coupled resource, and they
/// have more than this many entries each. Sparser ones have a sparse factor in the resources.
const FEW_OFFERS: (f64, f64) = (2.0, 8.0);
/// A sparse factor is taken to cost at least this many products with the matrix.
const SPARSE_FACTOR: f64 = 60.0;
/// The solves that share one factor.
const SOLVES: f64 = 2.0;
/// The least and the most iterations that a preconditioner gets. The next Newton step inherits whatever the
/// last one leaves.
const ITERATIONS: (usize, usize) = (8, 2000);
/// What the share that makes a row heavy is divided by from one level to the next, and the last level.
const SHARE_FACTOR: f64 = 6.0;
const LAST_LEVEL: i32 = 12;
/// The level after which an exact sparse factor takes over, if it is cheap. The levels up to it suffice for a
/// proximal step, and none does for a blend that must fit to the last digit.
const EXACT_LEVEL: i32 = 2;

/// How the system is solved.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// By a dense factor.
    Direct,
    /// By a sparse factor of the whole matrix, where that has next to no fill, as in a tree.
    Sparse,
    /// In the offers, preconditioned by each part's block or by the `whole` matrix.
    ByOffer { whole: bool },
    /// In the resources, preconditioned by more rows the higher the `level`. At zero, by the diagonal.
    ByResource { level: i32 },
}

enum Prepared {
    Direct(Direct),
    Sparse(Box<by_resource::Preconditioner>),
    ByOffer(by_offer::Preconditioner),
    ByResource(Box<by_resource::Preconditioner>),
}

/// How closely an iterative method must solve, and where it starts.
pub(super) struct Request<'a> {
    /// The most for `Σ r²/diag(M)` of a residual `r` in the resources.
    pub allowed: f64,
    /// The most for the mean of `θ·lag²` over the rows.
    pub centring: f64,
    /// A guess at the solution.
    pub step: Option<&'a [f64]>,
    /// A guess at what the solution takes from the weights, by row of the master.
    pub responses: &'a dyn Fn() -> Vec<f64>,
}

pub(super) struct Answer {
    pub step: Vec<f64>,
    /// By row of the master: the part of its product with the step that its weight must not follow.
    pub lag: Option<Vec<f64>>,
}

pub(super) struct Normal<'a> {
    master: &'a Master,
    metric: Metric<'a>,
    interrupt: Interrupt<'a>,
    /// Chosen at the first update, unless it is given.
    method: Option<Method>,
    /// Whether `D` is next to nothing. The system in the offers divides by it.
    is_singular: bool,
    state: Option<State>,
    /// Takes the place of all that, if the master has its rows as a dense matrix.
    dense: Option<DenseRows<'a>>,
}

/// What holds for one choice of bases.
struct State {
    system: System,
    layout: Layout,
    /// The columns of the system's rows, once they are needed.
    columns: Option<Rows>,
    products: Option<Products>,
    prepared: Option<Prepared>,
}

impl<'a> Normal<'a> {
    pub fn new(
        master: &'a Master,
        metric: Metric<'a>,
        method: Option<Method>,
        interrupt: Interrupt<'a>,
    ) -> Self {
        let dense = master.dense.as_ref();
        Self {
            dense: dense.map(|rows| DenseRows::new(rows, master.slope.len(), metric)),
            master,
            metric,
            interrupt,
            method,
            is_singular: false,
            state: None,
        }
    }

    /// For a metric that only keeps the matrix from being singular.
    pub fn singular(master: &'a Master, metric: Metric<'a>, interrupt: Interrupt<'a>) -> Self {
        Self {
            is_singular: true,
            ..Self::new(master, metric, None, interrupt)
        }
    }

    /// Sets the system up for new ratios θ of weight to slack. False if it cannot be solved.
    pub fn update(&mut self, ratios: &[f64], barrier: &[f64]) -> bool {
        let (master, metric) = (self.master, self.metric);
        if let Some(dense) = &mut self.dense {
            return dense.update(master, ratios, barrier);
        }
        self.state
            .take_if(|state| !state.system.suits(master, ratios));
        let state = self.state.get_or_insert_with(|| {
            let system = System::new(master, metric, ratios);
            State {
                layout: Layout::of(&system),
                system,
                columns: None,
                products: None,
                prepared: None,
            }
        });
        state.system.weigh(master, ratios, barrier);
        let method = *self
            .method
            .get_or_insert_with(|| match state.first_method() {
                Method::ByOffer { .. } if self.is_singular => Method::Direct,
                method => method,
            });
        state.prepared = None;
        self.method = state
            .system
            .is_finite()
            .then(|| state.prepare(method))
            .flatten();
        self.method.is_some()
    }

    /// Call it only after an update that succeeded.
    pub fn solve(&mut self, right: &[f64], request: &Request<'_>) -> Answer {
        if let Some(factor) = self.dense.as_ref().and_then(|dense| dense.factor.as_ref()) {
            let mut step = right.to_vec();
            factor.solve(&mut step);
            return Answer { step, lag: None };
        }
        let state = self.state.as_mut().expect("it has been updated");
        let mut step = request
            .step
            .map_or_else(|| vec![0.0; right.len()], <[f64]>::to_vec);
        let (mut by_offer, mut is_last) = (None::<Iterate>, false);
        while let Some(method) = self.method {
            let (next, most) = match state.next_method(method) {
                (Some(next), most) if !is_last => (Some(next), most),
                _ => (None, ITERATIONS.1),
            };
            let system = &state.system;
            let is_done = match state.prepared.as_ref().expect("the method is prepared") {
                Prepared::Direct(direct) => {
                    (step, by_offer) = (direct.solve(system, &state.layout, right), None);
                    break;
                }
                Prepared::Sparse(factor) => {
                    (step, by_offer) = (factor.solve(right), None);
                    break;
                }
                Prepared::ByOffer(preconditioner) => {
                    let iterate = by_offer.get_or_insert_with(|| {
                        let guess = system.gather(self.master, &(request.responses)());
                        Iterate::new(system, right, &guess)
                    });
                    let centring = request.centring * system.rows.len() as f64;
                    let limits = (centring, request.allowed, most);
                    iterate.improve(system, preconditioner, limits, self.interrupt)
                }
                Prepared::ByResource(preconditioner) => {
                    by_offer = None;
                    let limits = (request.allowed, most);
                    by_resource::solve(
                        system,
                        preconditioner,
                        right,
                        &mut step,
                        limits,
                        self.interrupt,
                    )
                }
            };
            let Some(next) = next.filter(|_| !is_done) else {
                break;
            };
            let Some(found) = state.prepare(next) else {
                break;
            };
            (self.method, is_last) = (Some(found), found == method);
        }
        match by_offer {
            Some(Iterate { step, lag }) => Answer {
                step,
                lag: Some(state.system.scatter(self.master, &lag)),
            },
            None => Answer { step, lag: None },
        }
    }
}

impl State {
    /// The work of one product with the matrix.
    fn product_work(&self) -> f64 {
        let system = &self.system;
        (2 * system.rows.entries() + 8 * (system.rows.len() + system.diagonal.len())) as f64
    }

    fn first_method(&self) -> Method {
        let offers = self.system.rows.len() as f64;
        if self.layout.work <= SMALL_WORK.max(FEW_PRODUCTS * self.product_work()) {
            Method::Direct
        } else if offers <= FEW_OFFERS.0 * self.layout.coupled.len() as f64
            && self.system.rows.entries() as f64 > FEW_OFFERS.1 * offers
        {
            Method::ByOffer { whole: false }
        } else {
            Method::ByResource { level: 0 }
        }
    }

    /// The method to turn to if this one is too slow, and how many iterations that takes to tell.
    fn next_method(&mut self, method: Method) -> (Option<Method>, usize) {
        let (direct, product) = (self.layout.work, self.product_work());
        let (next, iterations) = match (method, &self.prepared) {
            (Method::ByOffer { whole: false }, _) => {
                let (rows, width) = (&self.system.rows, self.system.diagonal.len());
                let columns = self.columns.get_or_insert_with(|| rows.transpose(width));
                let whole = by_offer::whole_work(columns, rows.len());
                let next = if whole < direct {
                    Method::ByOffer { whole: true }
                } else {
                    Method::Direct
                };
                let work = whole.min(direct);
                ((work <= MOST_WORK).then_some(next), work / SOLVES / product)
            }
            (Method::ByOffer { whole: true }, _) => (Some(Method::Direct), 0.0),
            (Method::ByResource { level }, Some(Prepared::ByResource(own))) => {
                let stronger = own.work.0.max(SPARSE_FACTOR * product);
                if direct <= MOST_WORK.min(SOLVES * stronger) {
                    (Some(Method::Direct), direct / SOLVES / own.work.1)
                } else if level == EXACT_LEVEL && self.layout.sparse_work <= SOLVES * stronger {
                    (Some(Method::Sparse), stronger / own.work.1)
                } else {
                    let next = Method::ByResource { level: level + 1 };
                    ((level < LAST_LEVEL).then_some(next), stronger / own.work.1)
                }
            }
            _ => (None, 0.0),
        };
        let most = (iterations as usize).clamp(ITERATIONS.0, ITERATIONS.1);
        (next, most)
    }

    /// Sets up `method`, or what stands in where that cannot be had, and says which.
    fn prepare(&mut self, method: Method) -> Option<Method> {
        let (system, is_affordable) = (&self.system, self.layout.work <= MOST_WORK);
        let prepared = match method {
            Method::Direct if !is_affordable => {
                return self.prepare(Method::ByResource { level: 0 });
            }
            Method::Direct => Prepared::Direct(Direct::new(system, &self.layout)?),
            Method::Sparse => {
                let most_work = MOST_WORK.min(SOLVES * SPARSE_FACTOR * self.product_work());
                match by_resource::Preconditioner::new(system, 0.0, most_work) {
                    Some(factor) => Prepared::Sparse(Box::new(factor)),
                    None => {
                        return self.prepare(Method::ByResource {
                            level: EXACT_LEVEL + 1,
                        });
                    }
                }
            }
            Method::ByOffer { whole } => {
                let width = system.diagonal.len();
                let columns = whole.then(|| {
                    &*self
                        .columns
                        .get_or_insert_with(|| system.rows.transpose(width))
                });
                self.products
                    .take_if(|old| !old.is_current(system) || old.is_whole != whole);
                let products = self
                    .products
                    .get_or_insert_with(|| Products::new(system, columns));
                match products.factor(system) {
                    Some(preconditioner) => Prepared::ByOffer(preconditioner),
                    None => return self.prepare(Method::Direct),
                }
            }
            Method::ByResource { level } => {
                let share = SHARE_FACTOR.powi(-level);
                match by_resource::Preconditioner::new(
                    system,
                    share,
                    self.layout.work.min(MOST_WORK),
                ) {
                    Some(preconditioner) => Prepared::ByResource(Box::new(preconditioner)),
                    None if is_affordable => return self.prepare(Method::Direct),
                    None => return self.prepare(Method::ByResource { level: level - 1 }),
                }
            }
        };
        self.prepared = Some(prepared);
        Some(method)
    }
}
