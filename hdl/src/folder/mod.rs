//! A design as a folder of files.

mod draft;
mod files;
mod fpga;
mod manifest;
mod names;
mod open;
mod physical;
mod readme;

pub use draft::Draft;
pub use files::{BENCH_FOLDER, FolderError, SIGNATURE};
pub use names::{Names, Prefix, PrefixError};
pub use open::{Folder, StoredDesign};
pub use physical::{Macro, Tiling};
