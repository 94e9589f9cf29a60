//! What happens to the cells of a column, whatever file they came from.

mod batch;
mod choice;
pub mod dates;
mod hints;
mod job;
mod listed;
mod numbers;
mod planned;
mod rule;
mod run;
mod stage;
mod tally;
mod totals;

pub use batch::Cells;
pub use choice::{Choice, Chosen, Field, Target, bare_rule};
pub use job::Job;
pub use rule::{Rule, check_spelling_options};
pub use run::{Action, Opened, Run};
pub use stage::Stage;
pub use tally::{ColumnTally, Tally};
pub use totals::{ColumnTotal, Totals};
