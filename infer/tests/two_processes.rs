//! Runs `serve` and `query` as their users do. It needs `dse` too, which `make test` builds.
#![cfg(test)]

#[path = "../../dse/tests/common/mod.rs"]
mod common;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use common::{Desk, Run};
use serde_json::Value;

const LENET5: &str = "--model lenet5.onnx --calibrate 0.png 1.png 2.png 3.png 4.png";
const SHARES: &str = "--model shares.onnx --calibrate shares.npy";

/// A server at work, until this is dropped.
struct Serving {
    child: Child,
    address: String,
}

impl Drop for Serving {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

impl Desk {
    fn with_models() -> Self {
        let desk = Self::new();
        desk.copy("../examples/lenet5", "");
        desk.copy("../dse/tests/networks", "");
        desk
    }

    fn server(&self, flags: &str) -> Command {
        self.command(&format!("cheetah-infer serve --listen 127.0.0.1:0 --key server.key {flags}"))
    }

    /// A server, and its first line.
    fn start(&self, flags: &str) -> (Serving, String) {
        let mut child = self.server(flags).arg("--quiet").stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        (Serving { child, address: String::new() }, line)
    }

    fn serve(&self, flags: &str) -> Serving {
        let (mut serving, line) = self.start(flags);
        serving.address = line.strip_prefix("listening on ").expect(&line).into();
        serving
    }

    fn query(&self, serving: &Serving, input: &str) -> Command {
        self.command(&format!(
            "cheetah-infer query {} --cache kept --input {input}",
            serving.address
        ))
    }

    /// The answer to `input`, which must be that of `dse infer`.
    fn exact(&self, flags: &str, input: &str) -> Value {
        let answer = self.query(&self.serve(flags), input).json();
        let without_chip = flags.split("--rtl").next().unwrap();
        let in_one_process = self.json(&format!("infer {without_chip} --input {input}"));
        assert_eq!(answer["logits"], in_one_process["logits"], "{flags}");
        answer
    }
}

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

#[test]
fn lenet5_answers_several_clients_at_once() {
    let desk = Desk::with_models();
    let serving = desk.serve(&format!("{LENET5} --clients 2"));
    std::thread::scope(|scope| {
        for digit in 5..10 {
            let (desk, serving, input) = (&desk, &serving, format!("{digit}.png"));
            scope.spawn(move || {
                let answer = desk.query(serving, &input).json();
                assert_eq!(answer["class"], digit);
                let in_one_process = desk.json(&format!("infer {LENET5} --input {input}"));
                assert_eq!(answer["logits"], in_one_process["logits"]);
            });
        }
    });
    assert!(desk.query(&serving, "7.png").exits(0).stdout.ends_with("class: 7\n"));
}

#[test]
fn each_operator_gives_what_the_reference_evaluator_does() {
    let desk = Desk::with_models();
    let expected = desk.read_json("expected.json");
    for name in ["shares", "sequence", "unet", "transposed", "qonnx"] {
        let flags = format!("--model {name}.onnx --calibrate {name}.npy");
        let found = numbers(&desk.exact(&flags, &format!("{name}.npy"))["logits"]);
        let wanted = numbers(&expected[name]["output"]);
        let peak = wanted.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        let is_close = |(found, wanted): (&f64, &f64)| (found - wanted).abs() < 0.05 * peak;
        assert!(found.iter().zip(&wanted).all(is_close), "{name}: {found:?}, not {wanted:?}");
        assert_eq!(found.len(), wanted.len());
    }
}

#[test]
fn each_schedule_and_each_chip_gives_the_same_logits() {
    let desk = Desk::with_models();
    for schedule in ["ia", "pa", "grouped"] {
        desk.exact(&format!("{SHARES} --schedule {schedule}"), "shares.npy");
    }
    for chip in ["--kernel server --pes 2 --macs 2", "--unroll 1 --pes 1 --lanes 1 --digits 1"] {
        desk.json(&format!("verilog {chip} --n 64 --multiplier inferred --out rtl"));
        desk.exact(&format!("{SHARES} --security none --rtl rtl"), "shares.npy");
    }
}

#[test]
fn the_hint_is_fetched_once_for_each_model() {
    let desk = Desk::with_models();
    let fetched =
        |serving: &Serving| desk.query(serving, "7.png").json()["hint_bytes"].as_u64().unwrap();
    let serving = desk.serve(LENET5);
    let first = fetched(&serving);
    assert!(first > 100_000);
    assert_eq!([fetched(&serving), fetched(&desk.serve(LENET5))], [0, 0]);
    let changed = format!("{LENET5} --weight-bits 6");
    assert!(desk.exact(&changed, "7.png")["hint_bytes"].as_u64() > Some(100_000));
    for file in std::fs::read_dir(desk.path("kept")).unwrap() {
        std::fs::write(file.unwrap().path(), "damaged").unwrap();
    }
    assert_eq!(fetched(&serving), first);
}

#[test]
fn the_sweep_counts_what_crosses_the_link() {
    let desk = Desk::with_models();
    let counted = &desk.json("sweep --model lenet5.onnx --schedule coeff --out swept")["chosen"];
    let answer = desk.query(&desk.serve(LENET5), "7.png").json();
    let number = |of: &Value, key: &str| of[key].as_f64().expect(key);
    let mbytes = number(counted, "client_mbytes") + number(counted, "between_mbytes");
    let bytes = number(&answer, "sent_bytes") + number(&answer, "received_bytes");
    assert!((1e6 * mbytes / bytes - 1.0).abs() < 0.02, "{counted}\n{answer}");
    // The sweep knows no calibrated shift, and that can move the last digit of each layer's carries.
    let layers = 5.0;
    assert!((number(counted, "rounds") - number(&answer, "rounds")).abs() <= layers, "{answer}");
}

#[test]
fn a_bad_client_costs_only_its_own_connection() {
    let desk = Desk::with_models();
    let serving = desk.serve(&format!("{SHARES} --patience 5 --clients 1"));
    // It stalls, stalls in the handshake, is no client at all, or sends a long and damaged message.
    let openings: [&[u8]; 4] =
        [&[], &[9; 31], b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", &[0xFF; 70_000]];
    let streams = openings.map(|opening| {
        let mut stream = TcpStream::connect(&serving.address).unwrap();
        stream.write_all(opening).map(|()| stream).unwrap()
    });
    drop(TcpStream::connect(&serving.address));
    // This one leaves while it has the only seat.
    let (mut leaver, _) =
        common::until_it_says(desk.query(&serving, "shares.npy"), "oblivious transfers");
    leaver.kill().and_then(|()| leaver.wait()).unwrap();
    desk.query(&serving, "shares.npy").exits(0);
    for mut stream in streams {
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        let end = stream.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
        assert!(matches!(end, Ok(_) | Err(std::io::ErrorKind::ConnectionReset)), "{end:?}");
    }
}

#[test]
fn a_client_knows_whom_it_has_reached() {
    let desk = Desk::with_models();
    let [(_, first), (mut serving, line)] = [0, 1].map(|_| desk.start(&format!("{SHARES} --json")));
    let [first, ready] = [first, line].map(|line| serde_json::from_str::<Value>(&line).unwrap());
    assert_eq!(first["server_key"], ready["server_key"]);
    serving.address = ready["listening"].as_str().unwrap().into();
    let with_key = |key: &str| desk.query(&serving, &format!("shares.npy --server-key {key}"));
    with_key(ready["server_key"].as_str().unwrap()).exits(0);
    with_key(&"ab".repeat(32)).says(1, "another key");
    with_key("abab").says(2, "64 hex digits");
}

#[test]
fn bad_input_is_refused_by_name() {
    let desk = Desk::with_models();
    desk.server("--model cnn.onnx --calibrate cnn.npy").says(2, "Mul");
    desk.server("--model lenet5.onnx").says(2, "--calibrate");
    desk.query(&desk.serve(LENET5), "shares.npy").says(2, "shares.npy");
    let coarse = desk.server("--model lenet5.onnx --calibrate 7.png --weight-bits 2");
    let (mut warned, _) = common::until_it_says(coarse, "warning: on the first sample");
    warned.kill().and_then(|()| warned.wait()).unwrap();
    desk.write("server.key", "secret");
    desk.server(SHARES).says(2, "server.key is not a key");
}
