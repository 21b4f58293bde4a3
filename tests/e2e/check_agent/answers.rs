//! Offers in closed form, for the two members of the group `wood`.

use shadowprice_proto::Offer;

/// Using x of each wood, up to 10, costs x²/2 − 6x.
pub fn using(amounts: impl Iterator<Item = f64>) -> Offer {
    let usage: Vec<f64> = amounts.map(|x| x.clamp(0.0, 10.0)).collect();
    Offer {
        cost: usage.iter().map(|x| x * x / 2.0 - 6.0 * x).sum(),
        usage,
        ..Offer::default()
    }
}

pub fn best(prices: &[f64]) -> Offer {
    using(prices.iter().map(|price| 6.0 - price))
}

pub fn sloppy(prices: &[f64]) -> Offer {
    using(prices.iter().map(|price| 0.7 * (6.0 - price)))
}

/// Each unit of wood, up to 10, earns `worth`.
pub fn linear(prices: &[f64], worth: f64) -> Offer {
    let usage: Vec<f64> = prices
        .iter()
        .map(|&price| if price < worth { 10.0 } else { 0.0 })
        .collect();
    Offer {
        cost: -worth * usage.iter().sum::<f64>(),
        usage,
        ..Offer::default()
    }
}

/// Each unit of the first wood earns 3, without limit; it takes `threshold` for that.
pub fn unlimited(prices: &[f64], threshold: f64) -> Offer {
    let ray = Offer {
        cost: -3.0,
        usage: vec![1.0, 0.0],
        ray: true,
        ..Offer::default()
    };
    if prices[0] < threshold {
        ray
    } else {
        Offer::default()
    }
}

pub fn payment(prices: &[f64], offer: &Offer) -> f64 {
    prices
        .iter()
        .zip(&offer.usage)
        .map(|(price, amount)| price * amount)
        .sum()
}

pub fn least(prices: &[f64]) -> f64 {
    best(prices).cost + payment(prices, &best(prices))
}
