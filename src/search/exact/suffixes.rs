//! Branch and bound that builds the table from its end.
//!
//! Each size class is bounded by the forest first, then by the walk. If those do not settle the class, it is
//! split on the table's last set, each part is split on the set before that, and so on.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::{
    search::{
        algorithms::best_first::{BestFirst, Expansion, Tree},
        bounds::{
            lagrangian::{
                forest::Forest,
                multipliers::{Multipliers, Rule},
                relaxation::{Relaxation, Suffix},
                volume::{Climb, LIMIT},
                walk::{WalkGraph, Walks},
            },
            size_class::SizeClass,
        },
        model::{Cost, Layout, NEVER},
        work,
    },
    support::sort::Ordered,
};

/// The most updates of the multipliers in one climb.
const MOST_UPDATES: u32 = 2000;
/// How many multiplier updates a branch gets before it splits, since more children make a higher bound worth more. With
/// n children, `[a, b, c]` gives a × n² + b × n + c updates.
const BRANCH_UPDATES: [u32; 3] = [3, 2, 4];
/// The same counts for a trunk, which is the only branch left of its size class. All later branches start from its
/// multipliers.
const TRUNK_UPDATES: [u32; 3] = [3, 20, 0];
/// A gap of less than a table bit divided by this closes sooner by branching than by climbing.
const TINY_GAP_DIVISOR: Cost = 16;
/// The work after which a branch goes back in the queue. Shorter turns keep batches even, and longer ones save copying.
const TURN: u64 = 1 << 21;
/// A batch has enough branches to hold about this many sets in all. Larger batches keep more threads busy, and smaller
/// ones let each branch see a better incumbent.
const BATCH_SETS: usize = 4096;
const BATCH: std::ops::RangeInclusive<usize> = 4..=64;
/// About the bytes of an open node, of a branch, and of each set in a branch.
const NODE_BYTES: usize = 64;
const BRANCH_BYTES: usize = 300;
const SET_BYTES: usize = 40;

/// The tables that end in one suffix, and the climb of their bound.
#[derive(Clone)]
pub struct Branch {
    suffix: Suffix,
    climb: Climb,
    /// For each set, the forest's bound on the tables that have it. `None` while the forest is still climbed.
    bounds_with: Option<Arc<[Cost]>>,
    /// Whether this is the only branch left of its size class.
    is_trunk: bool,
}

pub struct SuffixNode {
    /// The parent branch, which sibling nodes share.
    branch: Arc<Branch>,
    /// The set to place before the branch's suffix. Without one, the branch goes on with its own climb.
    next: Option<u16>,
}

impl SuffixNode {
    fn requeued(branch: Branch) -> Self {
        Self { branch: Arc::new(branch), next: None }
    }
}

pub struct Suffixes<'a> {
    relaxation: &'a Relaxation<'a>,
    network: WalkGraph,
    /// Suffixes met so far, by their largest size, their members and their earliest set.
    seen: FxHashMap<(usize, u64, u16), Vec<Suffix>>,
    admitted: usize,
}

pub fn prover<'a>(relaxation: &'a Relaxation<'a>, classes: &[SizeClass]) -> BestFirst<Suffixes<'a>> {
    let root = |class: &SizeClass| {
        let suffix = Suffix::empty(relaxation.problem, class.sizes.clone());
        let multipliers = Forest::new(relaxation, &suffix).first_multipliers(class);
        let climb = Climb::new(multipliers, class.typical_difference() * relaxation.scale);
        (class.bound, SuffixNode::requeued(Branch { suffix, climb, bounds_with: None, is_trunk: true }))
    };
    let roots = classes.iter().map(root).collect();
    let tree = Suffixes { network: WalkGraph::new(relaxation), relaxation, seen: FxHashMap::default(), admitted: 0 };
    BestFirst::new(tree, roots)
}

impl Suffixes<'_> {
    fn suffix(&self, node: &SuffixNode) -> Suffix {
        let (problem, mut suffix) = (self.relaxation.problem, node.branch.suffix.clone());
        let Some(next) = node.next else { return suffix };
        let set = usize::from(next);
        suffix.cost +=
            self.relaxation.joint(&suffix, set).unwrap_or(0) + problem.indexed_price(set, *suffix.sizes.end());
        suffix.placed.push(next);
        suffix.inline[set] = None;
        if let Some(naming) = problem.rules.inline_reach.bits(suffix.placed.len()) {
            for (other, price) in suffix.inline.iter_mut().enumerate() {
                if let (Some(price), Some(bits)) = (price, problem.predicted.get(set, other)) {
                    *price = (*price).min(problem.inline_price(other, 1, bits + naming));
                }
            }
        }
        suffix
    }

    /// Prices the table made of `walk` and `suffix`, if those make a valid table.
    fn try_table(&self, suffix: &Suffix, walk: &[u16], best: &mut Cost, expansion: &mut Expansion<SuffixNode>) {
        if suffix.sizes.contains(&(suffix.placed.len() + walk.len()))
            && (1..walk.len()).all(|i| !walk[..i].contains(&walk[i]))
        {
            let order = suffix.placed.iter().chain(walk).rev().copied().collect();
            expansion.offer(self.relaxation.problem.solution(Layout::all_full(order)), best);
        }
    }

    /// The next multipliers to try. A cover multiplier never exceeds the set's inline price under this suffix, so the
    /// relaxations can leave that coding out. A set that cannot be in a table cheaper than `best` gets a narrower
    /// range, which does not weaken the bound.
    fn trial(&self, Branch { suffix, climb, bounds_with, .. }: &Branch, best: Cost) -> Multipliers<Cost> {
        let scale = self.relaxation.scale;
        let of_set = |set: usize, least, most: Option<Cost>| match suffix.inline[set] {
            None => 0..=0,
            Some(inline) if bounds_with.as_ref().is_some_and(|bounds| bounds[set] >= best) => 0..=inline * scale,
            Some(inline) => least..=most.unwrap_or(inline * scale),
        };
        climb.trial(best * scale, |rule| match rule {
            Rule::Cover(set) => of_set(set, -LIMIT, None),
            Rule::Connectivity(set) => of_set(set, 0, Some(LIMIT)),
            Rule::Successor(_) => 0..=LIMIT,
            Rule::Capacity(_) => -LIMIT..=LIMIT,
        })
    }

    /// Raises the forest's bound, and returns it. Once it has risen all it can, the branch goes on to the walk.
    fn climb_forest(&self, branch: &mut Branch, best: Cost, expansion: &mut Expansion<SuffixNode>) -> Cost {
        let suffix = branch.suffix.clone();
        let mut forest = Forest::new(self.relaxation, &suffix);
        loop {
            let trial = self.trial(branch, best);
            let cheapest = forest.solve(&trial);
            branch.climb.update(trial, cheapest.bound, cheapest.subgradient);
            let (bound, climb) = (self.relaxation.unscaled(branch.climb.value), &mut branch.climb);
            let is_over = climb.updates >= MOST_UPDATES || climb.has_stalled();
            if is_over {
                let cheapest = forest.solve(&climb.multipliers);
                let bounds = forest.bounds_with(&climb.multipliers, cheapest.bound);
                branch.bounds_with = Some(bounds.map(|bound| self.relaxation.unscaled(bound)).collect());
                *climb = climb.restarted(cheapest.for_walk);
            }
            if is_over || bound >= best || forest.work > TURN {
                expansion.work += forest.work;
                return bound;
            }
        }
    }

    /// Raises the walk's bound. `bounds` has that bound for each set that could be placed next.
    fn climb_walk(
        &self,
        branch: &mut Branch,
        bounds: &mut [Cost],
        best: &mut Cost,
        expansion: &mut Expansion<SuffixNode>,
    ) {
        let (relaxation, mut walks) = (self.relaxation, Walks::default());
        let candidates = branch.suffix.unplaced().filter(|&set| bounds[set] < *best).collect_vec();
        loop {
            let (trial, suffix) = (self.trial(branch, *best), &branch.suffix);
            let value = self.network.solve(relaxation, suffix, &candidates, &trial, &mut walks);
            bounds
                .iter_mut()
                .zip(&walks.next)
                .for_each(|(bound, &next)| *bound = relaxation.unscaled(next).max(*bound));
            if self.is_narrowed(bounds, *best) {
                break;
            }
            let walk = walks.shortest(&relaxation.band_of[suffix.placed.len()..]);
            self.try_table(suffix, &walk.iter().map(|member| member.set as u16).collect_vec(), best, expansion);
            let subgradient = relaxation.subgradient(suffix, &trial, &walk);
            branch.climb.update(trial, value, subgradient);
            if branch.climb.has_stalled() {
                branch.climb.perturb();
            }
            if self.has_climbed_enough(branch, bounds, *best) || walks.work > TURN {
                break;
            }
        }
        expansion.work += walks.work;
    }

    /// Only a chain can be split on suffixes. In other problems a set's cost depends on more than its neighbour, so
    /// only the bound of a whole size class holds.
    fn can_branch(&self) -> bool {
        self.relaxation.problem.is_chain()
    }

    /// Whether further updates are not worth their work: at most one set can come next, or the gap is tiny.
    fn is_narrowed(&self, bounds: &[Cost], best: Cost) -> bool {
        let open = bounds.iter().filter(|&&bound| bound < best);
        let nearly = best - self.relaxation.problem.rules.copies / TINY_GAP_DIVISOR;
        open.clone().count() <= usize::from(self.can_branch()) || (self.can_branch() && open.min() >= Some(&nearly))
    }

    fn has_climbed_enough(&self, branch: &Branch, bounds: &[Cost], best: Cost) -> bool {
        let children = bounds.iter().filter(|&&bound| bound < best).count() as u32;
        let [per_pair, per_child, least] = if branch.is_trunk { TRUNK_UPDATES } else { BRANCH_UPDATES };
        let before_split = per_pair * children * children + per_child * children + least;
        let most = if self.can_branch() { before_split.min(MOST_UPDATES) } else { MOST_UPDATES };
        branch.climb.updates >= most || branch.climb.has_stalled()
    }
}

impl Tree for Suffixes<'_> {
    type Node = SuffixNode;

    fn expand(&self, node: SuffixNode, bound: Cost, mut best: Cost) -> Expansion<SuffixNode> {
        let mut expansion = Expansion { work: work::SUFFIX_NODE, ..Expansion::default() };
        let Branch { climb, bounds_with, is_trunk, .. } = &*node.branch;
        let climb = if node.next.is_none() { climb.clone() } else { climb.resumed(*is_trunk) };
        let mut branch = Branch { suffix: self.suffix(&node), climb, bounds_with: bounds_with.clone(), ..*node.branch };
        let Some(mut bounds) = bounds_with.as_deref().map(<[Cost]>::to_vec) else {
            let bound = self.climb_forest(&mut branch, best, &mut expansion).max(bound);
            expansion.children.push((bound, SuffixNode::requeued(branch)));
            return expansion;
        };
        self.try_table(&branch.suffix, &[], &mut best, &mut expansion);
        if branch.suffix.placed.len() == *branch.suffix.sizes.end() {
            return expansion;
        }
        self.climb_walk(&mut branch, &mut bounds, &mut best, &mut expansion);
        let least = bounds.iter().copied().min().unwrap_or(NEVER).max(bound);
        let is_narrowed = self.is_narrowed(&bounds, best);
        if !is_narrowed && !self.has_climbed_enough(&branch, &bounds, best) {
            expansion.children.push((least, SuffixNode::requeued(branch)));
        } else if self.can_branch() {
            let branch = Arc::new(Branch { is_trunk: branch.is_trunk && is_narrowed, ..branch });
            let open = (0..).zip(bounds).filter(|&(_, next)| next < best).ordered_by_key(|&(_, next)| -next);
            let child =
                |(set, next): (u16, Cost)| (next.max(bound), SuffixNode { branch: branch.clone(), next: Some(set) });
            expansion.children.extend(open.map(child));
        } else {
            expansion.abandoned = least;
        }
        expansion
    }

    /// Dominance: drops a suffix if another with the same members is at least as good, whatever comes before them.
    fn admit(&mut self, node: &SuffixNode) -> bool {
        let Some(earliest) = node.next.filter(|_| self.relaxation.problem.count() <= u64::BITS as usize) else {
            self.admitted += 1;
            return true;
        };
        let suffix = self.suffix(node);
        let members = suffix.placed.iter().map(|&set| 1u64 << set).sum();
        let rivals = self.seen.entry((*suffix.sizes.end(), members, earliest)).or_default();
        let at_worst = |rival: &Suffix| {
            let prices = rival.inline.iter().flatten().zip(suffix.inline.iter().flatten());
            rival.cost + prices.map(|(theirs, ours)| (theirs - ours).max(0)).sum::<Cost>()
        };
        if rivals.iter().any(|rival| at_worst(rival) <= suffix.cost) {
            return false;
        }
        rivals.push(suffix);
        self.admitted += 1;
        true
    }

    fn batch(&self) -> usize {
        (BATCH_SETS / self.relaxation.problem.count()).clamp(*BATCH.start(), *BATCH.end())
    }

    fn bytes(&self, open: usize) -> usize {
        NODE_BYTES * open + self.admitted * (BRANCH_BYTES + SET_BYTES * self.relaxation.problem.count())
    }
}
