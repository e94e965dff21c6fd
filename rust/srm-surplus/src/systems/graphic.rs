//! Agents are edges, and winners form a forest. Kruskal's algorithm: O(n log n) an auction.

use srm_runtime::{Result, ensure};

use crate::{Greedy, Matroid};

/// The graphic matroid.
pub struct Graphic {
    edges: Vec<[usize; 2]>,
    nodes: usize,
    spanning: bool,
}

impl Graphic {
    /// The nodes are the labels that `edges` mention. With `spanning`, winners must connect them all.
    pub fn environment(edges: &[[usize; 2]], spanning: bool) -> Result<Greedy<Self>> {
        ensure!(!edges.is_empty(), "edges must hold at least one edge");
        let mut labels = edges.as_flattened().to_vec();
        labels.sort_unstable();
        labels.dedup();
        let edges =
            edges.iter().map(|edge| edge.map(|label| labels.partition_point(|&l| l < label))).collect();
        let graph = Self { edges, nodes: labels.len(), spanning };

        let mut parents = Vec::new();
        graph.clear(&mut parents);
        let pieces =
            graph.nodes - (0..graph.agents()).filter(|&edge| graph.insert(&mut parents, edge)).count();
        ensure!(
            !spanning || pieces == 1,
            "no set is feasible: the graph is in {pieces} pieces, so no tree spans it"
        );
        Ok(Greedy(graph))
    }
}

impl Matroid for Graphic {
    /// A union-find forest: each node's parent.
    type Set = Vec<usize>;

    fn agents(&self) -> usize {
        self.edges.len()
    }

    fn clear(&self, parents: &mut Vec<usize>) {
        parents.clear();
        parents.extend(0..self.nodes);
    }

    fn insert(&self, parents: &mut Vec<usize>, agent: usize) -> bool {
        let [a, b] = self.edges[agent].map(|mut node| {
            while parents[node] != node {
                parents[node] = parents[parents[node]];
                node = parents[node];
            }
            node
        });
        parents[a] = b;
        a != b
    }

    fn most(&self) -> usize {
        self.nodes - 1
    }

    fn forced(&self) -> bool {
        self.spanning
    }
}
