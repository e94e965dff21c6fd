//! A packing problem on its own, which is made smaller and split up before it is searched.

use srm_runtime::{Error, Result};

use super::{Scratch, branching, head_start};
use crate::sparse::{AgentsItems, Lists};
use crate::{Budget, Weight, Weighted};

/// Some agents, and the items that more than one of them wants. Both are numbered afresh.
pub(super) struct Instance<W> {
    /// Each agent's number in the instance or auction that this one came from.
    names: Vec<usize>,
    pub weights: Vec<W>,
    /// As [`Weighted::bits`].
    pub bits: u32,
    pub bundles: Lists,
    pub bidders: Lists,
}

/// The heaviest packing, by the agents' names, if it is heavier than a floor.
pub(super) type Found = Result<Option<Vec<usize>>>;

impl<W: Weight> Instance<W> {
    pub fn of_auction(row: Weighted<W>, bundles: AgentsItems, items: usize) -> Self {
        let open = (0..bundles.agents()).filter(|&agent| row.scores[agent] > 0.0).collect();
        Self::new(open, row.weights, row.bits, items, |agent| bundles.of(agent))
    }

    /// The instance of some of this one's agents.
    pub fn part(&self, agents: Vec<usize>) -> Self {
        Self::new(agents, &self.weights, self.bits, self.bidders.len(), |agent| self.bundles.of(agent))
    }

    fn new<B: Iterator<Item = usize>>(
        names: Vec<usize>,
        weights: &[W],
        bits: u32,
        items: usize,
        bundle: impl Fn(usize) -> B,
    ) -> Self {
        let mut wanted = vec![0; items];
        names.iter().flat_map(|&name| bundle(name)).for_each(|item| wanted[item] += 1);
        let mut contested = 0;
        let number = |&count: &u32| (count > 1).then(|| contested += 1).map(|()| contested - 1);
        let numbers: Vec<Option<usize>> = wanted.iter().map(number).collect();
        let numbers = &numbers;
        let pairs = || {
            let items_of = |(agent, &name): (usize, &usize)| {
                bundle(name).filter_map(move |item| Some((agent, numbers[item]?)))
            };
            names.iter().enumerate().flat_map(items_of)
        };
        let (mut bundles, mut bidders) = (Lists::default(), Lists::default());
        bundles.fill(names.len(), pairs);
        bidders.fill(contested, || pairs().map(|(agent, item)| (item, agent)));
        Self { weights: names.iter().map(|&name| weights[name]).collect(), names, bits, bundles, bidders }
    }

    pub fn weight_of(&self, agents: &[usize]) -> W {
        agents.iter().fold(W::default(), |total, &agent| total + self.weights[agent])
    }

    /// An agent's rivals, some more than once, and herself.
    pub fn around(&self, agent: usize) -> impl Iterator<Item = usize> {
        self.bundles.of(agent).flat_map(|item| self.bidders.of(item))
    }

    /// The heaviest packing, if it is heavier than the `floor`.
    pub fn heaviest(&self, floor: W, scratch: &mut Scratch<W>, budget: &mut Budget) -> Found {
        budget.spend(1 + self.bundles.size() / 2)?;
        let agents = self.weights.len();
        let mut is_open = self.undominated();
        let mut taken = self.take_dominant(&mut is_open);
        let mut pieces = self.pieces(&mut is_open);
        pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
        if pieces.first().is_some_and(|piece| piece.len() == agents) {
            let best = self.search(floor, scratch, budget)?;
            return Ok(best.map(|best| best.into_iter().map(|agent| self.names[agent]).collect()));
        }
        while let Some(piece) = pieces.pop() {
            // Only the last and largest must make up the floor.
            let needed = if pieces.is_empty() { floor - self.weight_of(&taken) } else { W::default() };
            match self.part(piece).heaviest(needed.max(W::default()), scratch, budget)? {
                Some(best) => taken.extend(best),
                None => return Ok(None),
            }
        }
        Ok((self.weight_of(&taken) > floor)
            .then(|| taken.into_iter().map(|agent| self.names[agent]).collect()))
    }

    /// The same for an instance that cannot be made smaller, by its own numbers.
    fn search(&self, floor: W, scratch: &mut Scratch<W>, budget: &mut Budget) -> Found {
        let agents = self.weights.len();
        let meetings: usize = (0..self.bidders.len()).map(|item| self.bidders.of(item).len().pow(2)).sum();
        let may_be_crowded = 2 * meetings > agents * agents;
        if may_be_crowded || agents <= super::FEW {
            scratch.rivals.fill(agents, self.bidders.len(), |agent| self.bundles.of(agent));
        }
        // Where most agents are rivals, packings are small, and linear programs bound them poorly.
        let is_crowded = may_be_crowded && 2 * scratch.rivals.of_agent.count() > agents * agents;
        if is_crowded || agents <= super::FEW {
            let mut tried = budget.another(if is_crowded { budget.limit() / 8 } else { head_start(agents) });
            let best = scratch.cliques.heaviest(
                &scratch.rivals.of_agent,
                &self.weights,
                0..agents,
                floor,
                &mut tried,
            );
            let best = best.map(|best| best.map(Iterator::collect));
            match best {
                Err(Error::WorkLimit { .. }) => budget.spend(tried.spent() as usize / 4)?,
                _ => return best.and_then(|best| budget.spend(tried.spent() as usize / 4).map(|()| best)),
            }
        }
        branching::heaviest(self, floor, scratch, budget)
    }

    /// Flags each agent unless a heavier one wants only items that she wants.
    fn undominated(&self) -> Vec<bool> {
        let mut is_open = vec![true; self.weights.len()];
        each_superset(&self.bundles, &self.bidders, |agent, other| {
            is_open[other] &= self.weights[other] >= self.weights[agent];
        });
        is_open
    }

    /// The items that matter: those whose bidders are not all among another's.
    pub fn binding_items(&self) -> Vec<usize> {
        let mut binds = vec![true; self.bidders.len()];
        each_superset(&self.bidders, &self.bundles, |item, other| binds[item] &= !binds[other]);
        (0..binds.len()).filter(|&item| binds[item]).collect()
    }

    /// Closes and returns each agent who outweighs the best other bidders for all her items together.
    fn take_dominant(&self, is_open: &mut [bool]) -> Vec<usize> {
        let mut taken = Vec::new();
        for agent in 0..is_open.len() {
            let lead = |lead: W, item| {
                let rivals = self.bidders.of(item).filter(|&rival| is_open[rival] && rival != agent);
                let mut heaviest = W::default();
                for rival in rivals {
                    heaviest = Some(heaviest.max(self.weights[rival])).filter(|&weight| weight < lead)?;
                }
                Some(lead - heaviest)
            };
            if is_open[agent] && self.bundles.of(agent).try_fold(self.weights[agent], lead).is_some() {
                self.around(agent).chain([agent]).for_each(|closed| is_open[closed] = false);
                taken.push(agent);
            }
        }
        taken
    }

    /// Closes the open agents, and returns them in groups that share no item.
    fn pieces(&self, is_open: &mut [bool]) -> Vec<Vec<usize>> {
        let mut is_seen = vec![false; self.bidders.len()];
        let mut pieces = Vec::new();
        for first in 0..is_open.len() {
            if !std::mem::take(&mut is_open[first]) {
                continue;
            }
            let mut piece = vec![first];
            let mut next = 0;
            while let Some(&agent) = piece.get(next) {
                for item in
                    self.bundles.of(agent).filter(|&item| !std::mem::replace(&mut is_seen[item], true))
                {
                    piece.extend(self.bidders.of(item).filter(|&rival| std::mem::take(&mut is_open[rival])));
                }
                next += 1;
            }
            piece.sort_unstable();
            pieces.push(piece);
        }
        pieces
    }
}

/// Visits each of some `sets` that is not empty with each other that holds it. `holders` is their transpose.
fn each_superset(sets: &Lists, holders: &Lists, mut visit: impl FnMut(usize, usize)) {
    let outline = |set| sets.of(set).fold(0u64, |bits, member| bits | 1 << (member % 64));
    let outlines: Vec<u64> = (0..sets.len()).map(outline).collect();
    for set in 0..sets.len() {
        let Some(rarest) = sets.of(set).min_by_key(|&member| holders.of(member).len()) else { continue };
        for other in holders.of(rarest).filter(|&other| other != set && outlines[set] & !outlines[other] == 0)
        {
            let mut members = sets.of(other);
            if sets.of(set).all(|member| members.find(|&held| held >= member) == Some(member)) {
                visit(set, other);
            }
        }
    }
}
