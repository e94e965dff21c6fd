//! A quota for each group of agents. Selection in each: O(n) an auction.
//!
//! Groups of like size are copied into the rows of one table, so that short ones are cut eight at a time.

use std::ops::Range;

use srm_runtime::{Error, Result, Watch, ensure};

use crate::quota::{self, Quota};
use crate::top::{self, Cut, Cutter};
use crate::{Contest, Environment, Exchanges, Lots, Solved, Solver, Ties, Tile};

/// The partition matroid.
pub struct Partition {
    group_of: Vec<u32>,
    members: Vec<Vec<usize>>,
    capacities: Vec<usize>,
    /// The groups of each width of table.
    tables: Vec<(usize, Vec<usize>)>,
    exact: bool,
}

impl Partition {
    /// Agent `i` counts against `capacities[groups[i]]`. With `exact`, every quota must be filled.
    pub fn new(groups: &[usize], mut capacities: Vec<usize>, exact: bool) -> Result<Self> {
        ensure!(!groups.is_empty(), "groups must name at least one agent");
        let mut members = vec![Vec::new(); capacities.len()];
        for (agent, &group) in groups.iter().enumerate() {
            ensure!(
                group < members.len(),
                "groups[{agent}] is {group}, but there are only {} capacities",
                members.len()
            );
            members[group].push(agent);
        }
        let mut tables = std::collections::BTreeMap::<usize, Vec<usize>>::new();
        for (group, (capacity, size)) in capacities.iter_mut().zip(members.iter().map(Vec::len)).enumerate() {
            ensure!(
                !exact || *capacity <= size,
                "no set is feasible: group {group} must fill {capacity} places from {size} agents"
            );
            *capacity = size.min(*capacity);
            tables.entry(size.max(1).next_multiple_of(if size > 4 { 8 } else { 4 })).or_default().push(group);
        }
        let group_of = groups.iter().map(|&group| group as u32).collect();
        Ok(Self { group_of, members, capacities, tables: tables.into_iter().collect(), exact })
    }
}

impl Environment for Partition {
    fn agents(&self) -> usize {
        self.group_of.len()
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(Selector { system: self, memory: Memory::default() })
    }

    fn contests_in(&self, _: usize) -> Option<Vec<Contest>> {
        let contest = |(members, &capacity): (&Vec<usize>, _)| Contest {
            members: members.clone(),
            slots: vec![1.0; capacity],
            forced: self.exact,
        };
        Some(self.members.iter().zip(&self.capacities).map(contest).collect())
    }
}

struct Selector<'a> {
    system: &'a Partition,
    memory: Memory,
}

#[derive(Default)]
struct Memory {
    table: Vec<f64>,
    units: Vec<usize>,
    cutter: Cutter,
    level: Vec<(u64, usize)>,
    rivals: Vec<[quota::Rival; 2]>,
}

impl Partition {
    /// Visits each group of each row with its cut, until a visit fails.
    #[inline]
    fn each_group(
        &self,
        (scores, lots): (&[f64], &[Lots]),
        (table, units, cutter): (&mut Vec<f64>, &mut Vec<usize>, &mut Cutter),
        mut visit: impl FnMut(usize, usize, Quota, Cut) -> bool,
    ) -> Result<()> {
        let mut first_failure = None::<usize>;
        let agents = self.group_of.len();
        // A few rows at a time, so that the table stays in the first cache.
        let step = (top::CACHED / agents).max(1);
        for (first, scores) in (0..).step_by(step).zip(scores.chunks(step * agents)) {
            for (width, groups) in &self.tables {
                let rows = scores.len() / agents;
                table.resize(rows * groups.len() * width, f64::NAN);
                units.clear();
                let mut lines = table.chunks_exact_mut(*width);
                for scores in scores.chunks_exact(agents) {
                    for (&group, line) in groups.iter().zip(&mut lines) {
                        let (used, padding) = line.split_at_mut(self.members[group].len());
                        match long_run(&self.members[group]) {
                            Some(run) => used.copy_from_slice(&scores[run]),
                            None => used
                                .iter_mut()
                                .zip(&self.members[group])
                                .for_each(|(cell, &agent)| *cell = scores[agent]),
                        }
                        padding.iter_mut().for_each(|cell| *cell = f64::NAN);
                        units.push(self.capacities[group]);
                    }
                }
                let cuts = cutter.cut(table, *width, units, quota::floor(self.exact));
                let mut lines = table.chunks_exact(*width).zip(cuts);
                for (row, &lots) in lots.iter().enumerate().skip(first).take(rows) {
                    for (&group, (scores, &cut)) in groups.iter().zip(&mut lines) {
                        let (members, units) = (&self.members[group][..], self.capacities[group]);
                        if !visit(row, group, Quota { scores, members, lots, units, exact: self.exact }, cut)
                        {
                            first_failure = Some(first_failure.map_or(row, |earlier| earlier.min(row)));
                        }
                    }
                }
            }
        }
        first_failure.map_or(Ok(()), |row| Err(Error::Infeasible { row }))
    }
}

/// A group's agents, if they are many and consecutive.
#[inline]
fn long_run(members: &[usize]) -> Option<Range<usize>> {
    let is_run = members.len() > top::LONG && members[members.len() - 1] - members[0] < members.len();
    is_run.then(|| members[0]..members[0] + members.len())
}

impl Solver for Selector<'_> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], _: &Watch) -> Result<()> {
        let Memory { table, units, cutter, level, .. } = &mut self.memory;
        self.system.each_group((tile.scores, tile.lots), (table, units, cutter), |row, _, quota, cut| {
            let served = &mut served[row * tile.agents..][..tile.agents];
            match long_run(quota.members) {
                Some(run) => {
                    top::serve_above(&quota.scores[..run.len()], run.len(), &[cut], &mut served[run])
                }
                None => quota
                    .members
                    .iter()
                    .zip(quota.scores)
                    .for_each(|(&agent, &score)| served[agent] = score > cut.first_out),
            }
            quota.settle(cut, level, served)
        })
    }

    fn ties(&self) -> Option<Ties> {
        Some(Ties::ByLot)
    }

    fn exchanges(
        &mut self,
        auction: Solved,
        agents: &[usize],
        found: &mut Exchanges,
        _: &Watch,
    ) -> Result<()> {
        let Memory { table, units, cutter, level, rivals } = &mut self.memory;
        let of_losers = agents.iter().any(|&agent| !auction.shares[agent]);
        rivals.resize(self.system.members.len(), [quota::Rival::Nobody; 2]);
        self.system.each_group(
            (auction.scores, &[auction.lots]),
            (table, units, cutter),
            |_, group, quota, cut| {
                rivals[group][1] = quota.rival(true, cut, level, auction.shares);
                if of_losers {
                    rivals[group][0] = quota.rival(false, cut, level, auction.shares);
                }
                true
            },
        )?;
        for &agent in agents {
            rivals[self.system.group_of[agent] as usize][usize::from(auction.shares[agent])].add_to(found);
        }
        Ok(())
    }
}
