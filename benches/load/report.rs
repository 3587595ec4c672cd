//! The results, as a Markdown table.

use std::time::Duration;

use crate::measure::Run;
use crate::workload::Workload;

#[derive(Default)]
pub struct Report {
    /// Each workload and server, with its runs.
    rows: Vec<(Workload, String, Vec<Run>)>,
    notes: Vec<String>,
}

impl Report {
    pub fn add(&mut self, workload: Workload, server: &str, run: Run) {
        let first_error =
            run.errors.first().map(|error| format!("; {} errors, such as: {error:#}", run.errors.len()));
        eprintln!("{workload}, {server}: {:.0} a second{}", run.rate(), first_error.unwrap_or_default());
        match self.rows.iter_mut().find(|row| row.0 == workload && row.1 == server) {
            Some((_, _, runs)) => runs.push(run),
            None => self.rows.push((workload, server.to_owned(), vec![run])),
        }
    }

    pub fn note(&mut self, server: &str, text: String) {
        self.notes.push(format!("- {server}: {text}"));
    }

    /// Times are those of the run with the median rate; memory and errors cover all runs.
    pub fn print(mut self) {
        println!(
            "| Workload | Server | Per second | Lowest to highest | p50, ms | p99, ms | CPU each, µs | Postgres each, µs | Peak MiB | Errors |"
        );
        println!("|---|---|--:|--:|--:|--:|--:|--:|--:|--:|");
        for (workload, server, runs) in &mut self.rows {
            runs.sort_by(|a, b| a.rate().total_cmp(&b.rate()));
            let median = &runs[runs.len() / 2];
            let each = |time: Duration| format!("{:.0}", time.as_secs_f64() * 1e6 / median.count() as f64);
            let beside = median.sign_in_rate.map(|rate| format!(", beside {rate:.0} sign-ins a second"));
            let peak = runs
                .iter()
                .filter_map(|run| Some(run.usage?.1))
                .reduce(f64::max)
                .map(|mib| format!("{mib:.0}"));
            println!(
                "| {workload} | {server}{} | {:.0} | {:.0} to {:.0} | {:.1} | {:.1} | {} | {} | {} | {} |",
                beside.unwrap_or_default(),
                median.rate(),
                runs[0].rate(),
                runs[runs.len() - 1].rate(),
                median.percentile_ms(50),
                median.percentile_ms(99),
                median.usage.map(|(time, _)| each(time)).unwrap_or_default(),
                each(median.database_time),
                peak.unwrap_or_default(),
                runs.iter().map(|run| run.errors.len()).sum::<usize>(),
            );
        }
        println!("\n{}", self.notes.join("\n"));
    }
}
