//! The one way in for files that users give us, and the way out for the names in them.

mod file;
mod json;
pub mod name;
mod spelling;
mod text;
mod yaml;

pub use file::{MIB, bytes};
pub use json::json;
pub use spelling::{folded, suggest};
pub use text::{decode, lossy_text, text};
pub use yaml::Yaml;
