//! Runs cases under criterion, each taking turns with its peer, and prints their ratios.

use std::fs::OpenOptions;
use std::hint::black_box;
use std::io::Write;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};

const SAMPLES: usize = 30;

/// Work that handles so many values.
pub struct Case<'a> {
    name: &'static str,
    values: usize,
    work: Box<dyn FnMut() + 'a>,
}

impl<'a> Case<'a> {
    pub fn new<T>(name: &'static str, values: usize, mut work: impl FnMut() -> T + 'a) -> Self {
        Self { name, values, work: Box::new(move || drop(black_box(work()))) }
    }

    fn time(&mut self) -> Duration {
        let start = cpu_time();
        (self.work)();
        cpu_time() - start
    }

    fn nanoseconds_a_value(&self, spent: Duration, rounds: u64) -> f64 {
        spent.as_nanos() as f64 / (rounds as f64 * self.values as f64)
    }
}

/// How a case is compared with its peer, and the target if there is one.
#[derive(Clone, Copy)]
pub enum Goal {
    /// At least so many times as fast.
    Faster(Option<f64>),
    /// At most so many times the time.
    Cost(Option<f64>),
}

/// Nanoseconds a value, of a case and of its peer.
type Sample = [f64; 2];

struct Row {
    name: &'static str,
    peer: Option<(&'static str, Goal)>,
    samples: Vec<Sample>,
}

pub struct Table {
    criterion: Criterion,
    rows: Vec<Row>,
}

impl Table {
    pub fn new() -> Self {
        let criterion = Criterion::default()
            .sample_size(SAMPLES)
            .nresamples(2000)
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_millis(1500));
        Self { criterion: criterion.configure_from_args(), rows: Vec::new() }
    }

    /// Whether this is `cargo bench` with no filter.
    pub fn is_full_run(&self) -> bool {
        std::env::args().skip(1).eq(["--bench"])
    }

    pub fn alone(&mut self, mut case: Case<'_>) {
        self.measure(&mut case, None);
    }

    /// The two take turns of a few milliseconds, so that a drift in the machine's speed touches both alike.
    pub fn beside(&mut self, peer: &mut Case<'_>, goal: Goal, mut case: Case<'_>) {
        self.measure(&mut case, Some((peer, goal)));
    }

    fn measure(&mut self, case: &mut Case<'_>, mut peer: Option<(&mut Case<'_>, Goal)>) {
        let mut samples = Vec::new();
        let mut group = self.criterion.benchmark_group("host");
        group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(case.values as u64));
        group.bench_function(case.name, |bencher| {
            if samples.is_empty() {
                // Untimed, so that input made on first use does not upset criterion's plan.
                case.time();
            }
            bencher.iter_custom(|rounds| {
                let (mut spent, mut by_peer) = (Duration::ZERO, Duration::ZERO);
                for _ in 0..rounds {
                    spent += case.time();
                    by_peer += peer.as_mut().map_or(Duration::ZERO, |(peer, _)| peer.time());
                }
                let of_peer = peer.as_ref().map_or(0.0, |(peer, _)| peer.nanoseconds_a_value(by_peer, rounds));
                samples.push([case.nanoseconds_a_value(spent, rounds), of_peer]);
                spent
            });
        });
        group.finish();
        let samples = samples.split_off(samples.len().saturating_sub(SAMPLES));
        if !samples.is_empty() {
            self.rows.push(Row { name: case.name, peer: peer.map(|(peer, goal)| (peer.name, goal)), samples });
        }
    }

    pub fn print(&self) {
        println!(
            "\nOne thread, AES-256, in batches unless said. CPU time, user and system: medians of {SAMPLES} samples."
        );
        println!("\n{:<46}{:>12}{:>12}  ratio (quartiles)", "case", "ns a value", "its peer");
        for row in &self.rows {
            println!("{:<46}{:>12.1}{}", row.name, row.median(0), row.comparison().unwrap_or_default());
        }
    }

    /// Appends the rows to the file that the chart is drawn from, if one is named.
    pub fn record(&self) {
        let Some(path) = std::env::var_os("CELLVEIL_BENCH_RESULTS") else { return };
        let mut file = OpenOptions::new().create(true).append(true).open(path).unwrap();
        for row in &self.rows {
            // A peer is timed anew beside each case, so its line comes just before.
            let peer = row.peer.map_or("", |(name, _)| name);
            if !peer.is_empty() {
                writeln!(file, "rust\t{peer}\t{:.1}\t", row.median(1)).unwrap();
            }
            writeln!(file, "rust\t{}\t{:.1}\t{peer}", row.name, row.median(0)).unwrap();
        }
    }
}

impl Row {
    fn quartiles(&self, figure: impl Fn(&Sample) -> f64) -> [f64; 3] {
        let mut figures: Vec<f64> = self.samples.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        [1, 2, 3].map(|quarter| figures[figures.len() * quarter / 4])
    }

    fn median(&self, side: usize) -> f64 {
        self.quartiles(|sample| sample[side])[1]
    }

    fn comparison(&self) -> Option<String> {
        let (peer, goal) = self.peer?;
        let (what, bound, target, [low, ratio, high]) = match goal {
            Goal::Faster(target) => ("speed", "at least", target, self.quartiles(|[case, peer]| peer / case)),
            Goal::Cost(target) => ("time", "at most", target, self.quartiles(|[case, peer]| case / peer)),
        };
        let verdict = target.map(|target| {
            let met = if matches!(goal, Goal::Faster(_)) { ratio >= target } else { ratio <= target };
            format!("; target {bound} {target}: {}", if met { "met" } else { "MISSED" })
        });
        Some(format!(
            "{:>12.1}  {ratio:.2} ({low:.2}-{high:.2}) x the {what} of \"{peer}\"{}",
            self.median(1),
            verdict.unwrap_or_default()
        ))
    }
}

/// Unlike the wall clock, this does not count the time in which other programs run.
fn cpu_time() -> Duration {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `now` is a valid place for the result.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut now) }, 0);
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}
