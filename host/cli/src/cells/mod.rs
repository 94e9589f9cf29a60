//! What happens to the cells of a column, whatever file they came from.

mod action;
mod as_number;
mod batch;
mod choice;
pub mod dates;
mod hints;
mod numbers;
mod rule;
mod run;
mod stage;
mod tally;

pub use action::Action;
pub use batch::Cells;
pub use choice::{Choice, Chosen, Field, Match, Target, bare_rule};
pub use rule::{Rule, check_spelling_options};
pub use run::Run;
pub use stage::{Opened, Stage};
pub use tally::{ColumnTally, Tally};
