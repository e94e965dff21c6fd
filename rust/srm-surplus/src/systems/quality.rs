//! Quality scores, such as click rates. An agent's quality multiplies her score and her share.

use std::sync::Arc;

use srm_runtime::parallel::Threading;
use srm_runtime::{Result, Watch, ensure};

use crate::critical::{Probe, Query, Step};
use crate::tile::cell_name;
use crate::{Environment, Lots, Monotone, Parts, Remade, Share, Solver, Tile};

/// Another environment, with a quality for each agent in each of some auctions.
pub struct WithQuality<S> {
    inner: Arc<dyn Environment<S>>,
    quality: Vec<f64>,
}

impl<S: Share> WithQuality<S> {
    /// `quality` has a row for every auction of the `inner` environment. Either may have one for all.
    pub fn new(inner: Arc<dyn Environment<S>>, quality: Vec<f64>) -> Result<Self> {
        let agents = inner.agents();
        let auctions = quality.len() / agents;
        let fits = auctions == inner.auctions() || auctions.min(inner.auctions()) == 1;
        ensure!(fits && quality.len().is_multiple_of(agents), "quality does not fit the environment");
        if let Some(cell) = quality.iter().position(|quality| !(0.0..=1.0).contains(quality)) {
            let name = cell_name("quality", cell, agents, auctions);
            ensure!(false, "{name} is {}; a quality lies in [0, 1]", quality[cell]);
        }
        Ok(Self { inner, quality })
    }

    fn in_auction(&self, lots: Lots) -> &[f64] {
        lots.pick_row(&self.quality, self.inner.agents())
    }
}

impl<S: Share> Environment<f64> for WithQuality<S> {
    fn agents(&self) -> usize {
        self.inner.agents()
    }

    fn auctions(&self) -> usize {
        self.inner.auctions().max(self.quality.len() / self.agents())
    }

    fn with_parts(&self, mut parts: Parts) -> Remade<f64> {
        let has_own_agents = parts.agents == self.agents();
        let quality = parts.quality.take().or_else(|| has_own_agents.then(|| self.quality.clone()));
        let inner = self.inner.with_parts(parts)?.or_else(|| has_own_agents.then(|| self.inner.clone()));
        let Some((inner, quality)) = inner.zip(quality) else { return Ok(None) };
        Ok(Some(Arc::new(Self::new(inner, quality)?)))
    }

    fn assigns(&self) -> bool {
        self.inner.assigns()
    }

    fn solver(&self) -> Box<dyn Solver<f64> + '_> {
        Box::new(Weigher {
            system: self,
            inner: self.inner.solver(),
            scores: Vec::new(),
            shares: Vec::new(),
            possible_scores: Vec::new(),
            probe: Probe::default(),
        })
    }

    fn monotone(&self) -> Monotone {
        self.inner.monotone()
    }

    fn threading(&self) -> Threading {
        self.inner.threading()
    }
}

struct Weigher<'a, S: Share> {
    system: &'a WithQuality<S>,
    inner: Box<dyn Solver<S> + 'a>,
    /// The latest tile, as the inner solver saw it and allocated it.
    scores: Vec<f64>,
    shares: Vec<S>,
    possible_scores: Vec<f64>,
    probe: Probe<S>,
}

impl<S: Share> Solver<f64> for Weigher<'_, S> {
    fn maximize(&mut self, tile: Tile, shares: &mut [f64], watch: &Watch) -> Result<()> {
        self.scores.clear();
        for (scores, &lots) in tile.scores.chunks_exact(tile.agents).zip(tile.lots) {
            self.scores.extend(scores.iter().zip(self.system.in_auction(lots)).map(|(score, q)| score * q));
        }
        self.shares.resize(shares.len(), S::default());
        self.inner.maximize(Tile { scores: &self.scores, ..tile }, &mut self.shares, watch)?;
        let rows = shares.chunks_exact_mut(tile.agents).zip(self.shares.chunks_exact(tile.agents));
        for ((shares, inner), &lots) in rows.zip(tile.lots) {
            for ((share, inner), quality) in shares.iter_mut().zip(inner).zip(self.system.in_auction(lots)) {
                *share = inner.amount() * quality;
            }
        }
        Ok(())
    }

    fn items(&self) -> &[i32] {
        self.inner.items()
    }

    fn agents_per_solve(&self) -> Option<usize> {
        self.inner.agents_per_solve()
    }

    fn tolerance(&self) -> Option<f64> {
        self.inner.tolerance()
    }

    fn steps(
        &mut self,
        (tile, _): (Tile, &[f64]),
        queries: &[Query],
        _: &mut Probe<f64>,
        steps: &mut Vec<Step>,
        watch: &Watch,
    ) -> Result<()> {
        let quality = |query: &Query| self.system.in_auction(tile.lots[query.row])[query.agent];
        self.possible_scores.clear();
        for query in queries {
            let quality = quality(query);
            self.possible_scores.extend(query.possible_scores.iter().map(|score| score * quality));
        }
        let mut rest = &self.possible_scores[..];
        let mut weighed = |query: &Query| {
            let possible_scores =
                rest.split_off(..query.possible_scores.len()).expect("they were just added");
            Query { possible_scores, ..*query }
        };
        let inner_queries: Vec<Query> = queries.iter().map(&mut weighed).collect();
        let earlier = steps.len();
        let solved = (Tile { scores: &self.scores, ..tile }, &self.shares[..]);
        self.inner.steps(solved, &inner_queries, &mut self.probe, steps, watch)?;
        steps[earlier..].iter_mut().for_each(|step| step.share *= quality(&queries[step.query]));
        Ok(())
    }
}
