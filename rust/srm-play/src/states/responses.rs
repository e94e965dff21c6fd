//! Best responses to a smooth chance of winning.

/// The weakest bidder tries this many markdowns, each this share of the last, and then refines the best.
const MARKDOWNS: usize = 24;
const MARKDOWN_RATIO: f64 = 0.6;
const REFINEMENTS: usize = 6;
/// Beyond each end of a population's bids this many more are tried, each this share as far as the last.
const BIDS_BEYOND: i32 = 12;
const BEYOND_RATIO: f64 = 0.5;

/// Returns each type's best among the falling `bids`, whose `chances` are known, and some beyond their ends.
pub(super) fn best_bids(
    values: &[f64],
    floor: f64,
    bids: &[f64],
    chances: &[f64],
    chance_of: impl Fn(f64) -> f64,
) -> Vec<f64> {
    let (highest, lowest) = (bids[0], bids[bids.len() - 1]);
    let room_above = values[0] - highest;
    let room_below = (lowest - floor).min(4.0 * (values[0] - lowest));
    let offer = |bid: f64| (bid, chance_of(bid));
    let above = (0..BIDS_BEYOND).map(|step| offer(highest + room_above * BEYOND_RATIO.powi(step + 1)));
    let steps_below = if room_below > 0.0 { BIDS_BEYOND } else { 0 };
    let below = (0..steps_below).map(|step| offer(floor.max(lowest - room_below * BEYOND_RATIO.powi(step))));
    let made = bids.iter().copied().zip(chances.iter().copied());
    let offers: Vec<(f64, f64)> = above.chain(made).chain(below).chain([offer(floor)]).collect();

    // A bidder who cannot gain bids her value, and so is ready to win if others slacken.
    let (mut targets, mut gains) = (values.to_vec(), vec![0.0; values.len()]);
    for &(bid, chance) in &offers {
        for ((target, best), value) in targets.iter_mut().zip(&mut gains).zip(values) {
            let gain = (value - bid) * chance;
            *target = if gain > *best { bid } else { *target };
            *best = if gain > *best { gain } else { *best };
        }
    }
    targets.sort_unstable_by(|a, b| b.total_cmp(a));
    targets
}

/// Returns the bid from the floor up to the value that gains most. If none gains, that is the value.
pub(super) fn best_bid(value: f64, floor: f64, chance_of: impl Fn(f64) -> f64) -> f64 {
    let room = value - floor;
    if room <= 0.0 {
        return floor;
    }
    let gain = |markdown: f64| markdown * chance_of(value - markdown);
    let mut best = (0.0, 0.0);
    let mut markdown = room;
    // A far floor leaves more room than the usual tries cover, so they go on until one wins.
    let mut tries_left = MARKDOWNS;
    while tries_left > 0 && markdown > 1e-13 * room {
        let gained = gain(markdown);
        if gained > best.1 {
            best = (markdown, gained);
        }
        tries_left -= usize::from(best.1 > 0.0);
        markdown *= MARKDOWN_RATIO;
    }
    let mut ratio = MARKDOWN_RATIO;
    for _ in 0..REFINEMENTS {
        ratio = ratio.sqrt();
        for markdown in [best.0 * ratio, room.min(best.0 / ratio)] {
            let gained = gain(markdown);
            if gained > best.1 {
                best = (markdown, gained);
            }
        }
    }
    floor.max(value - best.0)
}
