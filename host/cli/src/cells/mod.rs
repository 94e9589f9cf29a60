//! What happens to the cells of a column, whatever file they came from.

mod action;
mod as_number;
mod bad_rows;
mod batch;
mod census;
mod choice;
pub mod dates;
mod hints;
mod moves;
mod numbers;
mod rule;
mod run;
mod stage;
mod staging;
mod tally;
mod versions;

pub use action::Action;
pub use bad_rows::{BadRows, REJECT_COLUMNS, refuse_reject_columns};
pub use batch::Cells;
pub use census::Census;
pub use choice::{Beside, Choice, Chosen, Field, Match, Target, bare_rule};
pub use moves::Moves;
pub use rule::{Rule, check_spelling_options};
pub use run::Run;
pub use stage::{Opened, Stage};
pub use tally::{ColumnTally, Tally};
pub use versions::{Stated, VersionEdit, Versioning, Versions, moves_only_some};
