//! Agents are edges, and winners form a forest. Kruskal's algorithm: O(n log n) an auction.

use srm_runtime::{Result, ensure};

use crate::matroid::{ALONE, NEVER};
use crate::sparse::Lists;
use crate::{Greedy, Lots, Matroid, Solved};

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

        let mut forest = Forest::default();
        graph.clear(&mut forest);
        let pieces = graph.nodes
            - (0..graph.agents()).filter(|&edge| graph.insert(&mut forest, Lots::default(), edge)).count();
        ensure!(
            !spanning || pieces == 1,
            "no set is feasible: the graph is in {pieces} pieces, so no tree spans it"
        );
        Ok(Greedy(graph))
    }
}

/// Some edges without a cycle, and the memory to find their rivals.
#[derive(Default)]
pub struct Forest {
    /// For union and find: each node's parent.
    parents: Vec<usize>,
    /// The winning edges at each node.
    edges_at: Lists,
    /// With each tree hung from a node: every other's depth, and the edge and the node above it.
    depths: Vec<usize>,
    above: Vec<(usize, usize)>,
    reached: Vec<usize>,
}

#[inline]
fn find(parents: &mut [usize], mut node: usize) -> usize {
    while parents[node] != node {
        parents[node] = parents[parents[node]];
        node = parents[node];
    }
    node
}

impl Graphic {
    /// Hangs each tree of the winners' forest from its first node.
    fn hang(&self, forest: &mut Forest, served: &[bool], order: &[usize]) {
        let Forest { edges_at, depths, above, reached, .. } = forest;
        reached.clear();
        reached.extend(order.iter().filter(|&&edge| served[edge]));
        edges_at
            .fill(self.nodes, || reached.iter().flat_map(|&edge| self.edges[edge].map(|node| (node, edge))));
        depths.clear();
        depths.resize(self.nodes, usize::MAX);
        above.resize(self.nodes, (0, 0));
        reached.clear();
        for top in 0..self.nodes {
            if depths[top] == usize::MAX {
                depths[top] = 0;
                reached.push(top);
            }
            while let Some(node) = reached.pop() {
                for edge in edges_at.of(node) {
                    let other = self.edges[edge][0] + self.edges[edge][1] - node;
                    if depths[other] == usize::MAX {
                        (depths[other], above[other]) = (depths[node] + 1, (edge, node));
                        reached.push(other);
                    }
                }
            }
        }
    }

    /// Gives each loser the weakest edge on the forest's path between her ends.
    ///
    /// The winners are joined again in order, by size and without shortening any path. The edge that first
    /// connects two nodes is then the last join on their ways up.
    fn rivals_of_losers(&self, forest: &mut Forest, served: &[bool], order: &[usize], rivals: &mut [u32]) {
        self.clear(forest);
        let Forest { parents, depths: sizes, reached: turns, .. } = forest;
        sizes.clear();
        sizes.resize(self.nodes, 1);
        turns.clear();
        turns.resize(self.nodes, usize::MAX);
        for (turn, &edge) in order.iter().enumerate().filter(|&(_, &edge)| served[edge]) {
            let top =
                |node| std::iter::successors(Some(node), |&n| Some(parents[n]).filter(|&p| p != n)).last();
            let [one, other] = self.edges[edge].map(|node| top(node).unwrap_or(node));
            let (smaller, larger) = if sizes[one] < sizes[other] { (one, other) } else { (other, one) };
            (parents[smaller], turns[smaller]) = (larger, turn);
            sizes[larger] += sizes[smaller];
        }
        for loser in (0..served.len()).filter(|&edge| !served[edge]) {
            let [mut one, mut other] = self.edges[loser];
            let mut last_join = NEVER;
            while one != other && last_join != ALONE {
                let earlier = if turns[one] < turns[other] { &mut one } else { &mut other };
                last_join = order.get(turns[*earlier]).map_or(ALONE, |&edge| edge as u32);
                *earlier = parents[*earlier];
            }
            rivals[loser] = last_join;
        }
    }
}

impl Matroid for Graphic {
    type Set = Forest;

    fn agents(&self) -> usize {
        self.edges.len()
    }

    fn clear(&self, forest: &mut Forest) {
        forest.parents.clear();
        forest.parents.extend(0..self.nodes);
    }

    #[inline]
    fn insert(&self, forest: &mut Forest, _: Lots, agent: usize) -> bool {
        let [a, b] = self.edges[agent].map(|node| find(&mut forest.parents, node));
        forest.parents[a] = b;
        a != b
    }

    /// Each loser in turn is the rival of the edges on her cycle that have none yet, which are then contracted.
    fn rivals(
        &self,
        forest: &mut Forest,
        auction: Solved,
        order: &[usize],
        of_losers: bool,
        rivals: &mut [u32],
    ) {
        self.hang(forest, auction.shares, order);
        self.clear(forest);
        let Forest { parents, depths, above, .. } = forest;
        let mut unpriced = depths.iter().filter(|&&depth| depth > 0).count();
        for &loser in order.iter().filter(|&&edge| !auction.shares[edge]) {
            if unpriced == 0 {
                break;
            }
            let [mut one, mut other] = self.edges[loser].map(|node| find(parents, node));
            while one != other {
                let deeper = if depths[one] > depths[other] { &mut one } else { &mut other };
                let (edge, upper) = above[*deeper];
                (rivals[edge], parents[*deeper]) = (loser as u32, upper);
                *deeper = find(parents, upper);
                unpriced -= 1;
            }
        }
        if of_losers {
            self.rivals_of_losers(forest, auction.shares, order, rivals);
        }
    }

    fn most(&self) -> usize {
        self.nodes - 1
    }

    fn forced(&self) -> bool {
        self.spanning
    }
}
