//! What the offers prove: the bound from below, the allocation from above, and the evidence that there
//! is no optimum or that an agent is not minimizing. Whether that ends the solve is for `verdict`.

mod allocation;
mod audit;
mod blend;
mod blender;
mod bound;
mod certificate;
mod feasibility;
mod unbounded;

pub(super) use self::{
    allocation::{Setting, is_decisive_blend_due, is_interim_blend_due},
    blend::Blend,
    blender::{Candidate, Effort},
    bound::Bound,
    certificate::Certificate,
    feasibility::{Finding, Purpose, Search},
    unbounded::profitable_rays,
};
