//! The exact searches: one branch and bound for each shape of the problem. Each implements `Tree`, and runs under
//! `BestFirst` from `algorithms`.
//!
//! | File | When | Branches on |
//! |---|---|---|
//! | [`path_cover`] | Prediction from the neighbour, every set in the table | An arc of the linear program |
//! | [`suffixes`] | Prediction from the neighbour, some sets inline | The table's next set, from its end |
//! | [`branch_and_cut`] | The same, once `suffixes` has taken long | How near the table's end a set stands |
//! | [`subsets`] | Few sets, each predicted from any earlier one | The members, and then their order |
//! | [`given_order`] | Few sets, in an order that is kept | The members |

pub mod branch_and_cut;
pub mod given_order;
pub mod path_cover;
pub mod subsets;
pub mod suffixes;
