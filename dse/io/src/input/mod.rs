//! The one way in for files that users give us, and the way out for the names in them.

mod file;
mod json;
mod lenient;
pub mod name;
mod spelling;
mod text;
mod yaml;

pub use file::{MIB, bytes};
pub use json::json;
pub use spelling::{folded, suggest};
pub use text::text;
pub use yaml::Yaml;
