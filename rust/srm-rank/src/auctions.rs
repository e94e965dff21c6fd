//! Goes through a log auction by auction, whatever the order of its rows. Auctions are numbered from zero.

/// Calls `visit` with each of so many auctions' number, and the `item` of each of its rows in their order.
fn each_auction<T: Copy + Default>(
    auction: &[i32],
    count: usize,
    item: impl Fn(usize) -> T,
    mut visit: impl FnMut(usize, &mut [T]),
) {
    let mut places = vec![0u32; count + 1];
    auction.iter().for_each(|&number| places[number as usize + 1] += 1);
    (0..count).for_each(|number| places[number + 1] += places[number]);
    let mut items = vec![T::default(); auction.len()];
    for (row, &number) in auction.iter().enumerate() {
        items[places[number as usize] as usize] = item(row);
        places[number as usize] += 1;
    }
    let mut start = 0;
    for (number, &end) in places[..count].iter().enumerate() {
        visit(number, &mut items[start..end as usize]);
        start = end as usize;
    }
}

/// For each of so many auctions: the sum of its highest `units` bids, and the next highest or else NaN.
///
/// ```
/// let [won, best_loser] = srm_rank::best_bids(&[0, 1, 0, 0], &[2.0, 7.0, 5.0, 3.0], 2, 2);
/// assert_eq!((won, best_loser[0], best_loser[1].is_nan()), (vec![8.0, 7.0], 2.0, true));
/// ```
pub fn best_bids(auction: &[i32], bids: &[f64], count: usize, units: usize) -> [Vec<f64>; 2] {
    let (mut won, mut best_loser) = (vec![0.0; count], vec![f64::NAN; count]);
    let settle = |number: usize, bids: &mut [f64]| {
        bids.sort_unstable_by(|one, other| other.total_cmp(one));
        won[number] = bids.iter().take(units).fold(0.0, |total, bid| total + bid);
        best_loser[number] = bids.get(units).copied().unwrap_or(f64::NAN);
    };
    each_auction(auction, count, |row| bids[row], settle);
    [won, best_loser]
}

/// Which of one bidder's several rows in an auction holds her bid. Of equal bids, the first is the best.
#[derive(Clone, Copy)]
#[expect(missing_docs, reason = "the names say it")]
pub enum Kept {
    First,
    Last,
    Highest,
    Lowest,
}

/// The bidders who have several rows in one auction.
#[derive(Debug, PartialEq)]
pub struct Repeats {
    /// For each row, the row that holds its bidder's bid; or `None` if every row holds its own.
    pub carriers: Option<Vec<i64>>,
    /// The share of bidders' appearances in an auction that have several different bids.
    pub differing_share: f64,
}

/// Finds the repeats among so many auctions. A row whose bidder is under zero, or whose bid is NaN, is none.
///
/// ```
/// use srm_rank::{Kept, Repeats, repeats};
///
/// let found = repeats(&[0, 1, 0, 0, 0], &[4, 4, 4, -1, -1], &[1.0, 9.0, 2.0, 3.0, 3.0], 2, Kept::Highest);
/// assert_eq!(found, Repeats { carriers: Some(vec![2, 1, 2, 3, 4]), differing_share: 0.5 });
/// ```
pub fn repeats(auction: &[i32], bidder: &[i32], bids: &[f64], count: usize, kept: Kept) -> Repeats {
    let mut carriers: Option<Vec<i64>> = None;
    let (mut appearances, mut differing) = (0usize, 0usize);
    let find = |_, rows: &mut [u32]| {
        let who = |row: &u32| if bids[*row as usize].is_nan() { -1 } else { bidder[*row as usize] };
        rows.sort_by_key(who);
        for own in rows.chunk_by(|one, other| who(one) == who(other)).filter(|own| who(&own[0]) >= 0) {
            appearances += 1;
            if own.len() > 1 {
                let bid = |row: u32| bids[row as usize];
                let replaces = |later, earlier| match kept {
                    Kept::First => false,
                    Kept::Last => true,
                    Kept::Highest => bid(later) > bid(earlier),
                    Kept::Lowest => bid(later) < bid(earlier),
                };
                let carrier =
                    own.iter().fold(own[0], |best, &row| if replaces(row, best) { row } else { best });
                let carriers = carriers.get_or_insert_with(|| (0..bids.len() as i64).collect());
                own.iter().for_each(|&row| carriers[row as usize] = carrier.into());
                differing += usize::from(own.iter().any(|&row| bid(row) != bid(carrier)));
            }
        }
    };
    each_auction(auction, count, |row| row as u32, find);
    Repeats { carriers, differing_share: differing as f64 / appearances.max(1) as f64 }
}

/// Numbers so many populations, so that two share a number if they meet in an auction or through others.
///
/// The numbers rise from zero, in the order of each segment's first population.
///
/// ```
/// assert_eq!(srm_rank::segments(&[0, 1, 0, 2, 1], &[3, 2, 0, 1, 3], 5), [0, 1, 0, 0, 2]);
/// ```
pub fn segments(auction: &[i32], population: &[i32], count: usize) -> Vec<i64> {
    // Each population points to a lower one of its segment, or to itself if it is the lowest.
    let mut lower: Vec<usize> = (0..count).collect();
    let mut one_of_auction = vec![None; auction.iter().max().map_or(0, |&last| last as usize + 1)];
    for (&auction, &population) in auction.iter().zip(population) {
        let rival = *one_of_auction[auction as usize].get_or_insert(population);
        let [one, other] = [population as usize, rival as usize].map(|mut member| {
            while lower[member] != member {
                lower[member] = lower[lower[member]];
                member = lower[member];
            }
            member
        });
        lower[one.max(other)] = one.min(other);
    }
    let (mut numbers, mut unused) = (Vec::with_capacity(count), 0..);
    for (population, &lower) in lower.iter().enumerate() {
        numbers.push(if lower == population {
            unused.next().expect("it has no end")
        } else {
            numbers[lower]
        });
    }
    numbers
}
