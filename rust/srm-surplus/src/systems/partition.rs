//! A quota for each group of agents. Greedy: O(n log n) an auction.

use srm_runtime::{Result, ensure};

use crate::{Contest, Greedy, Matroid};

/// The partition matroid.
pub struct Partition {
    groups: Vec<usize>,
    capacities: Vec<usize>,
    total: usize,
    exact: bool,
}

impl Partition {
    /// Agent `i` counts against `capacities[groups[i]]`. With `exact`, every quota must be filled.
    pub fn environment(groups: Vec<usize>, mut capacities: Vec<usize>, exact: bool) -> Result<Greedy<Self>> {
        ensure!(!groups.is_empty(), "groups must name at least one agent");
        let mut sizes = vec![0; capacities.len()];
        for (agent, &group) in groups.iter().enumerate() {
            ensure!(
                group < sizes.len(),
                "groups[{agent}] is {group}, but there are only {} capacities",
                sizes.len()
            );
            sizes[group] += 1;
        }
        for (group, (capacity, size)) in capacities.iter_mut().zip(sizes).enumerate() {
            ensure!(
                !exact || *capacity <= size,
                "no set is feasible: group {group} must fill {capacity} places from {size} agents"
            );
            *capacity = size.min(*capacity);
        }
        Ok(Greedy(Self { groups, total: capacities.iter().sum(), capacities, exact }))
    }
}

impl Matroid for Partition {
    /// The room left in each group.
    type Set = Vec<usize>;

    fn agents(&self) -> usize {
        self.groups.len()
    }

    fn clear(&self, room: &mut Vec<usize>) {
        room.clone_from(&self.capacities);
    }

    fn insert(&self, room: &mut Vec<usize>, agent: usize) -> bool {
        let room = &mut room[self.groups[agent]];
        let fits = *room > 0;
        *room -= usize::from(fits);
        fits
    }

    fn most(&self) -> usize {
        self.total
    }

    fn forced(&self) -> bool {
        self.exact
    }

    fn contests(&self) -> Option<Vec<Contest>> {
        let contest =
            |&capacity| Contest { members: Vec::new(), slots: vec![1.0; capacity], forced: self.exact };
        let mut contests: Vec<_> = self.capacities.iter().map(contest).collect();
        for (agent, &group) in self.groups.iter().enumerate() {
            contests[group].members.push(agent);
        }
        Some(contests)
    }
}
