//! The standard and its proposals.

mod published_figures;
