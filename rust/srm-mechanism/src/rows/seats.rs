//! Gives each bid the next free seat of its group, which is a population or one named bidder.

use rustc_hash::FxHashMap;
use srm_rank::Seating;
use srm_runtime::random::{Draws, Purpose};
use srm_runtime::{Error, Result, ensure};

use super::tiles::Tile;

/// Labels from zero up to this are looked up in an array, which is faster than hashing them.
const SMALL_LABELS: i64 = 1 << 12;
const NO_GROUP: u32 = u32::MAX;

/// The groups' labels and seats.
pub struct Seats {
    by_small_label: Vec<u32>,
    by_label: FxHashMap<i64, u32>,
    /// For each group, where its seats start among `agents`, and how many it has.
    spans: Vec<(u32, u32)>,
    agents: Vec<u32>,
}

/// For each group, the last auction that it bid in and how many bids it made there.
#[derive(Default)]
pub(super) struct Turnouts {
    by_group: Vec<(u64, u32)>,
    /// Counts every auction that this memory has seen, so that it never needs clearing.
    auctions_seen: u64,
}

impl Seats {
    /// `members` has each group's agents, who between them are all the mechanism's. `labels` name groups.
    pub fn new(members: &[Vec<u32>], labels: &[(i64, u32)]) -> Result<Self> {
        let agents = members.concat();
        let fits = agents.iter().all(|&agent| (agent as usize) < agents.len())
            && members.iter().all(|seats| !seats.is_empty())
            && labels.iter().all(|&(_, group)| (group as usize) < members.len());
        ensure!(fits, "the groups do not fit the agents");
        let mut by_small_label = Vec::new();
        for &(label, group) in labels.iter().filter(|(label, _)| (0..SMALL_LABELS).contains(label)) {
            by_small_label.resize(by_small_label.len().max(label as usize + 1), NO_GROUP);
            by_small_label[label as usize] = group;
        }
        let sizes = members.iter().map(|seats| seats.len() as u32);
        let spans = sizes.scan(0, |next, size| Some((std::mem::replace(next, *next + size), size))).collect();
        Ok(Self { by_small_label, by_label: labels.iter().copied().collect(), spans, agents })
    }

    #[inline(always)]
    fn group(&self, label: i64) -> Option<usize> {
        let group = self.by_small_label.get(label as usize).or_else(|| self.by_label.get(&label))?;
        (*group != NO_GROUP).then_some(*group as usize)
    }

    /// Puts in `agents` the first seat of each label's group.
    pub(super) fn first_seats(&self, labels: &[i64], first_entry: usize, agents: &mut [i32]) -> Result<()> {
        for ((&label, agent), entry) in labels.iter().zip(agents).zip(first_entry..) {
            let group = self.group(label).ok_or_else(|| unknown(label, entry))?;
            *agent = self.agents[self.spans[group].0 as usize] as i32;
        }
        Ok(())
    }

    /// Seats a tile. Only if it `is_open` may bids outnumber seats.
    pub(super) fn seat(
        &self,
        (auctions, labels): (&[i64], &[i64]),
        tile: &Tile,
        offset: u64,
        is_open: bool,
        turnouts: &mut Turnouts,
        seating: &mut Seating,
    ) -> Result<()> {
        let Seating { agents, draw_numbers, starts } = seating;
        agents.resize(labels.len(), 0);
        draw_numbers.resize(labels.len(), 0);
        turnouts.by_group.resize(self.spans.len(), (0, 0));
        starts.resize(tile.auctions.len() + 1, 0);
        let first_visit = turnouts.auctions_seen + 1;
        turnouts.auctions_seen += tile.auctions.len() as u64;
        let (by_group, ends) = (&mut turnouts.by_group[..], &mut starts[1..]);
        let (width, first_auction) =
            (self.agents.len() as u64, offset.wrapping_add(tile.auctions.start as u64));
        // One loop over the entries, since the end of a loop over an auction's would be hard to predict.
        let (mut row, mut open_auction) = (0, auctions[0]);
        let entries = auctions.iter().zip(labels).zip(agents.iter_mut().zip(draw_numbers));
        for (entry, ((&auction, &label), (agent, draw_number))) in entries.enumerate() {
            row += usize::from(auction != open_auction);
            open_auction = auction;
            ends[row] = entry as u32 + 1;
            let Some(group) = self.group(label) else {
                return Err(unknown(label, tile.entries.start + entry));
            };
            let (last_visit, earlier) = by_group[group];
            let visit = first_visit + row as u64;
            let place = std::hint::select_unpredictable(last_visit == visit, earlier, 0);
            by_group[group] = (visit, place + 1);

            let (first_seat, seats) = self.spans[group];
            *agent = self.agents[(first_seat + place.min(seats - 1)) as usize];
            *draw_number =
                first_auction.wrapping_add(row as u64).wrapping_mul(width).wrapping_add(u64::from(*agent));
            if place >= seats {
                if !is_open {
                    return Err(Error::NoSeat { row: tile.auctions.start + row, agent: *agent as usize });
                }
                // She has no cell in a table, so her draws come from far along the sequence.
                *draw_number = Draws::new(*draw_number, Purpose::Standing).word(u64::from(place));
            }
        }
        Ok(())
    }
}

#[cold]
fn unknown(label: i64, entry: usize) -> Error {
    Error::Invalid(format!("populations[{entry}] is {label}, which is not one of the mechanism's labels"))
}
