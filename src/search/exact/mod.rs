//! Branch and bound, once for each shape of the problem.
//!
//! | File | When | Branches on |
//! |---|---|---|
//! | [`path_cover`] | Each set is predicted from its neighbour, and all stand in the table | An arc of the linear program |
//! | [`suffixes`] | Each set is predicted from its neighbour, and some may be inline | The table's next set, from its end |
//! | [`subsets`] | Few sets, each predicted from any earlier one | The members, and then their order |
//! | [`given_order`] | Few sets, in an order that is kept | The members |

pub mod given_order;
pub mod path_cover;
pub mod subsets;
pub mod suffixes;
