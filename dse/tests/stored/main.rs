//! What each release promised: its files open, and its flags, keys and command streams work.
//! README.md says how the files were made.
#![cfg(test)]

#[path = "../common/mod.rs"]
mod common;
mod interface;
mod of_837034f;
mod of_cbc3f36;
mod stream;

use serde_json::Value;

use common::Desk;

/// A desk with a copy of the files that were stored with `release`, and of the example LeNet5.
fn stored(release: &str) -> Desk {
    let desk = Desk::plain();
    desk.copy(format!("tests/stored/{release}"), "");
    for name in ["lenet5.onnx", "7.png"] {
        desk.copy(format!("../examples/lenet5/{name}"), name);
    }
    desk
}

/// Fails unless `found` has every key of `expected`, with its value. It may have more.
#[track_caller]
fn assert_includes(found: &Value, expected: &Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&found[key], value, "{key} in {found}");
    }
}
