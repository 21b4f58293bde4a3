//! An agent that minimizes ½xᵀPx − qᵀx, and uses xᵢ² of resource i.

use nalgebra::{DMatrix, DVector};
use shadowprice_agent::{Agent, Error, Offer};

#[derive(Clone)]
pub struct Quadratic {
    pub p: DMatrix<f64>,
    pub q: DVector<f64>,
}

impl Quadratic {
    pub fn cost(&self, x: &DVector<f64>) -> f64 {
        0.5 * x.dot(&(&self.p * x)) - self.q.dot(x)
    }

    /// Cost plus Σλᵢxᵢ² is least at x = (P + diag(2λ))⁻¹q.
    pub fn plan(&self, prices: &[f64]) -> Result<DVector<f64>, Error> {
        let charges = DMatrix::from_diagonal(&DVector::from_column_slice(prices));
        let factor = (&self.p + 2.0 * charges).cholesky();
        Ok(factor.ok_or("P is not positive definite")?.solve(&self.q))
    }
}

impl Agent for Quadratic {
    fn respond(&mut self, prices: &[f64]) -> Result<Vec<Offer>, Error> {
        let x = self.plan(prices)?;
        let usage = x.iter().map(|entry| entry * entry).collect();
        let offer = Offer::new(self.cost(&x), usage);
        Ok(vec![offer.with_plan(x.as_slice().to_vec())])
    }
}
