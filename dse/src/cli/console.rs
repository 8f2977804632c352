//! Results go to standard output. The log and the progress bars go to standard error.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::sync::{Arc, LazyLock};

use anyhow::{Result, bail};
use cheetah_io::progress::{self, Bar};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use log::{Level, LevelFilter};
use serde_json::{Map, Value};

use super::heartbeat;

/// The version of what `--json` prints.
const JSON_FORMAT: u32 = 1;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// How much a program says of its work.
#[derive(clap::Args)]
#[command(next_help_heading = "Messages", about = None)]
pub struct Verbosity {
    /// Show only warnings and errors on standard error
    #[arg(long, global = true)]
    quiet: bool,
    /// Also show each step of the work, and each outside tool that is run
    #[arg(long, global = true, conflicts_with = "quiet")]
    verbose: bool,
}

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        // Other crates' messages mean nothing to our users.
        ["dse", "cheetah_"].iter().any(|ours| metadata.target().starts_with(ours))
    }

    fn log(&self, record: &log::Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let label = match record.level() {
            Level::Error => "error: ",
            Level::Warn => "warning: ",
            Level::Info | Level::Debug | Level::Trace => "",
        };
        // If standard error is closed, there is nobody to tell.
        BARS.suspend(|| writeln!(std::io::stderr(), "{label}{}", record.args()).ok());
    }

    fn flush(&self) {}
}

struct TerminalBar(ProgressBar);

impl Bar for TerminalBar {
    fn advance(&self, by: u64) {
        self.0.inc(by);
    }
}

impl Drop for TerminalBar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

fn start_bar(unit: &'static str, total: Option<u64>) -> Arc<dyn Bar> {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{bar:30} {human_pos} of {human_len} {msg}"),
        None => (ProgressBar::no_length(), "{spinner} {human_pos} {msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    Arc::new(TerminalBar(BARS.add(bar.with_style(style).with_message(unit))))
}

/// Sends the library's log and progress to standard error.
pub fn install(verbosity: &Verbosity) {
    log::set_logger(&Logger).expect("no other logger is installed");
    log::set_max_level(match verbosity {
        Verbosity { quiet: true, .. } => LevelFilter::Warn,
        Verbosity { verbose: true, .. } => LevelFilter::Debug,
        Verbosity { .. } => LevelFilter::Info,
    });
    if verbosity.quiet {
        return;
    }
    if BARS.is_hidden() {
        progress::show_on(heartbeat::start_count);
        heartbeat::start();
    } else {
        progress::show_on(start_bar);
    }
}

/// Logs the error of a command, if it has one, and gives the program's status.
pub fn exit_code(result: Result<()>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    log::error!("{error:#}");
    ExitCode::from(if crate::failure::is_failure(&error) { 1 } else { 2 })
}

/// Prints `text` and a line end. A reader that stops early, such as `head`, is not an error.
pub fn print(text: impl Display) -> Result<()> {
    match writeln!(std::io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// `object`, with `format` as its first key. One that has a format of its own keeps it.
pub fn versioned(object: &impl serde::Serialize) -> Result<Value> {
    let Value::Object(fields) = serde_json::to_value(object)? else {
        bail!("the output of --json must be an object");
    };
    let mut versioned = Map::from_iter([("format".to_string(), JSON_FORMAT.into())]);
    versioned.extend(fields);
    Ok(versioned.into())
}

/// Prints the one JSON object of a `--json` run.
pub fn print_json(object: &impl serde::Serialize) -> Result<()> {
    print(format_args!("{:#}", versioned(object)?))
}
