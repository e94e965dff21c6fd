//! Classes of turnouts, and whether bids move with them.

use srm_runtime::rows::quantiles;

use crate::Bids;

/// A population's bids are cut into bins at these quantiles.
const CUTS: [f64; 5] = [1.0 / 6.0, 2.0 / 6.0, 3.0 / 6.0, 4.0 / 6.0, 5.0 / 6.0];

/// The least turnout of each class, if the classes are as narrow as having `enough` auctions lets them be.
///
/// ```
/// assert_eq!(srm_shock::turnout::least_turnouts(&[2, 2, 3, 5, 5, 9], 2.0), [2, 3]);
/// ```
pub fn least_turnouts(sizes: &[i64], enough: f64) -> Vec<i64> {
    let mut rising = sizes.to_vec();
    rising.sort_unstable();
    let mut starts = vec![0];
    for place in (1..rising.len()).filter(|&place| rising[place] > rising[place - 1]) {
        if (place - starts[starts.len() - 1]).min(rising.len() - place) as f64 >= enough {
            starts.push(place);
        }
    }
    starts.into_iter().map(|place| rising[place]).collect()
}

/// What knowing its class adds to each auction's log likelihood, as the other of two `halves` teaches it.
///
/// Both the `classes` and the `halves` are numbered from zero.
pub fn held_out_gains(bids: Bids, classes: &[i64], halves: &[i64]) -> Vec<f64> {
    let mut by_population = vec![Vec::new(); bids.populations];
    bids.margins
        .iter()
        .zip(bids.population)
        .for_each(|(&margin, &own)| by_population[own as usize].push(margin));
    let cuts_of = |margins: Vec<f64>| if margins.is_empty() { CUTS } else { quantiles(margins, CUTS) };
    let cuts: Vec<_> = by_population.into_iter().map(cuts_of).collect();
    let cell = |bid: usize| {
        let population = bids.population[bid] as usize;
        (population, cuts[population].partition_point(|&cut| cut < bids.margins[bid]))
    };

    // By half, class and population, the bids in each bin and one more. A last class holds every auction.
    let any_class = classes.iter().max().map_or(0, |&last| last as usize + 1);
    let mut counts = [0; 2].map(|_| vec![vec![[1.0; CUTS.len() + 1]; bids.populations]; any_class + 1]);
    let auctions = || bids.auctions().zip(classes).zip(halves);
    for ((auction, &class), &half) in auctions() {
        for (population, bin) in auction.map(cell) {
            counts[half as usize][class as usize][population][bin] += 1.0;
            counts[half as usize][any_class][population][bin] += 1.0;
        }
    }
    let gain = |((auction, &class), &half): ((std::ops::Range<usize>, &i64), &i64)| {
        let chance = |class: usize, (population, bin): (usize, usize)| {
            let bins = &counts[1 - half as usize][class][population];
            bins[bin] / bins.iter().sum::<f64>()
        };
        auction.map(cell).map(|cell| libm::log(chance(class as usize, cell) / chance(any_class, cell))).sum()
    };
    auctions().map(gain).collect()
}
