//! A host that knows only a folder's `manifest.json` and `README.md`, and the format of a stream file.

use std::collections::BTreeMap;

use cheetah_bfv::{Ciphertext, GaloisKey, NttPoly, Ring, ntt_prime};
use itertools::{Itertools, iproduct};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use super::files::number;
use crate::common::Desk;

type Fields<'a> = BTreeMap<&'a str, u128>;

/// A stream file with no holes.
struct Job<'a> {
    manifest: &'a Value,
    records: Vec<u64>,
    outputs: u64,
}

impl<'a> Job<'a> {
    fn new(manifest: &'a Value) -> Self {
        Self { manifest, records: Vec::new(), outputs: 0 }
    }

    fn size(&self, flag: &str) -> usize {
        number(&self.manifest["parameters"][flag]) as usize
    }

    fn header(&self, command: &str, fields: &Fields) -> Vec<u64> {
        let about = &self.manifest["commands"][command];
        let mut words = vec![0; self.size("bus_words")];
        words[0] = number(&about["opcode"]) as u64;
        for (&name, value) in fields {
            let lowest = number(&about["fields"][name]["lowest"]) as usize;
            for bit in (0..128).filter(|bit| value >> bit & 1 == 1).map(|bit| lowest + bit) {
                words[bit / 64] |= 1 << (bit % 64);
            }
        }
        let [seal, mark] = ["seal_word", "seal_mark"].map(|k| number(&self.manifest["header"][k]));
        let half = |i: usize| ((words[i / 2] >> (i % 2 * 32)) as u32).rotate_left(i as u32);
        let check = (0..2 * seal as usize).map(half).fold(0, |check, half| check ^ half);
        words[seal as usize] = (mark as u64) << 32 | u64::from(check);
        words
    }

    /// The beats of a load. Each PE gets the same `banks`, and zeros past their ends.
    fn data(&self, geometry: &Value, fields: &Fields, banks: &[Vec<u64>]) -> Vec<u64> {
        let [width, in_beat, pes_in_beat] = ["row_words", "banks_in_beat", "pes_in_beat"]
            .map(|key| number(&geometry[key]) as usize);
        let [pes, count, rows] = ["pes", "banks", "rows"].map(|name| fields[name].max(1) as usize);
        let groups = if geometry["differs_by_pe"] == true { pes.div_ceil(pes_in_beat) } else { 1 };
        let firsts = (0..count).step_by(in_beat);
        let words = iproduct!(0..groups, firsts, 0..rows, 0..pes_in_beat, 0..in_beat, 0..width);
        let word = |(_, first, row, _, bank, word): (usize, usize, usize, usize, usize, usize)| {
            banks.get(first + bank)?.get(row * width + word).copied()
        };
        words.map(|place| word(place).unwrap_or(0)).collect()
    }

    fn send(&mut self, command: &str, fields: &Fields, banks: &[Vec<u64>]) {
        let mut words = self.header(command, fields);
        let mut targets = self.manifest["banks"].as_object().unwrap().values();
        if let Some(geometry) = targets.find(|target| target["command"] == command) {
            words.extend(self.data(geometry, fields, banks));
        }
        self.records.extend([0, words.len() as u64, 1].into_iter().chain(words));
    }

    fn receive(&mut self) {
        self.records.extend([2, 1, 0, 4 << 32 | self.outputs]);
        self.outputs += 2;
    }

    /// The outputs at the largest degree, or the host's complaint.
    fn run(&self, desk: &Desk) -> Result<Vec<u64>, String> {
        let length = 14 + self.records.len() as u64;
        let geometry =
            u64::from_str_radix(self.manifest["geometry"].as_str().unwrap(), 16).unwrap();
        let mut words = vec![u64::from_le_bytes(*b"CHEETAH!"), 1, length, geometry];
        words.extend(["bus_words", "stream_words", "n"].map(|flag| self.size(flag) as u64));
        words.extend([1, 0, 0, 0, 0, 0, self.outputs].iter().chain(&self.records));
        desk.write_words("job/commands.bin", &words);
        let ran = desk.host("job/commands.bin job job.out").output().unwrap();
        let complaint = String::from_utf8_lossy(&ran.stderr).into();
        if ran.status.success() { Ok(desk.words("job.out")) } else { Err(complaint) }
    }
}

/// The fields of `configure` that follow from a q of `q_bits` and a digit width.
fn constants(q: u128, q_bits: u128, digit_bits: u128) -> Fields<'static> {
    // 2^(2 q_bits + 12) / q, in two steps of long division.
    let high = 1 << (2 * q_bits);
    let wide_mu = ((high / q) << 12) + ((high % q) << 12) / q;
    let bias = (1..q_bits.div_ceil(digit_bits)).map(|i| 1 << (digit_bits * i - 1)).sum();
    [("q", q), ("window", q_bits - 3), ("wide_mu", wide_mu), ("bias", bias)].into()
}

/// The banks that hold both twiddle tables.
fn twiddles(job: &Job, ring: &Ring) -> Vec<Vec<u64>> {
    let q = ring.modulus();
    let halved = ring.inverse_twiddles().iter().map(|&w| q.mul(w, q.value().div_ceil(2)));
    let quotient = |&w: &u64| ((u128::from(w) << (q.bits() + 1)) / u128::from(q.value())) as u64;
    let mut tables = Vec::new();
    for table in [ring.twiddles().to_vec(), halved.collect()] {
        let quotients = table.iter().map(quotient).collect();
        tables.push(table);
        tables.extend((job.manifest["parameters"]["butterfly"] == "shoup").then_some(quotients));
    }
    let [unroll, width] = ["unroll", "stream_words"].map(|flag| job.size(flag));
    let bank = |(table, first): (&Vec<u64>, usize)| {
        table.chunks(unroll).flat_map(|row| row[first..][..width].to_vec()).collect()
    };
    iproduct!(&tables, (0..unroll).step_by(width)).map(bank).collect()
}

/// Sends the table of the README's worked job, and compares with the golden model.
pub fn worked_job_is_right(desk: &Desk) {
    let manifest = desk.read_json("rtl/manifest.json");
    let mut job = Job::new(&manifest);
    let [n, q_bits, width] = ["n", "q_bits", "stream_words"].map(|flag| job.size(flag));
    let q = ntt_prime(q_bits as u32, n).unwrap();
    let ring = &Ring::new(n, q).unwrap();
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let [b, u, v] = [(); 3].map(|()| NttPoly::random(ring, rng));
    let [x, digit0, digit1] = [(); 3]
        .map(|()| Ciphertext { c0: NttPoly::random(ring, rng), c1: NttPoly::random(ring, rng) });
    let c = NttPoly::from_words(ring, vec![q / 3; n]).unwrap();
    let banks = |data: &str| match data {
        "" => Vec::new(),
        "twiddles" => twiddles(&Job::new(&manifest), ring),
        "x.c0, x.c1" => x.words().map(Vec::from).into(),
        "digit0.k0, digit0.k1" => digit0.words().map(Vec::from).into(),
        "digit1.k0, digit1.k1" => digit1.words().map(Vec::from).into(),
        "b" => vec![b.words().into()],
        "u" => vec![u.words().into()],
        "v" => vec![v.words().into()],
        "c" => vec![vec![q / 3]],
        other => panic!("the job has the unknown data {other}"),
    };

    let readme = desk.read("rtl/README.md");
    let section = readme.split("\n## ").find(|text| text.starts_with("A worked job")).unwrap();
    for line in section.lines().filter(|line| line.starts_with("| `")) {
        let (command, fields, data) = line.split('|').skip(1).map(str::trim).next_tuple().unwrap();
        let command = command.trim_matches('`');
        let fields = fields.split_whitespace().map(|field| field.split_once('=').unwrap());
        let mut fields: Fields =
            fields.map(|(name, value)| (name, value.parse().unwrap())).collect();
        if command == "configure" {
            fields.extend(constants(q.into(), q_bits as u128, fields["digit_bits"]));
        } else if command == "step" && fields.contains_key("pes") {
            fields.extend(["lanes", "depth", "terms", "tail"].map(|name| (name, 1)));
        }
        job.send(command, &fields, &banks(data));
        if command == "drain" {
            job.receive();
        }
    }
    assert!(n / width > 1, "the compact weight spans only one row");

    let key = GaloisKey::new(ring, 3, q_bits.div_ceil(2) as u32, vec![digit0, digit1]).unwrap();
    let sum = ring.add(&ring.multiply(&x, &u), &ring.rotate(&ring.multiply(&x, &v), &key));
    let expected = [ring.add_plain(&sum, &b), ring.multiply(&x, &c)];
    assert_eq!(
        job.run(desk).unwrap(),
        expected.iter().flat_map(|y| y.words().concat()).collect_vec()
    );
}

/// Fields of `command` that suit `value` in `field` as well as any do. They hold that value too.
fn suited<'a>(manifest: &Value, command: &str, field: &'a str, value: u128) -> Fields<'a> {
    let bound = |name: &str, side| number(&manifest["commands"][command]["fields"][name][side]);
    let most = |name: &'a str| (name, bound(name, "most"));
    let mut fields: Fields = match command {
        "configure" => {
            let q_bits = number(&manifest["parameters"]["q_bits"]);
            let mut fields = constants(bound("q", "most"), q_bits, 1);
            fields.extend([("log_n", bound("log_n", "least")), ("digit_bits", 1)]);
            fields
        }
        "step" => {
            let ones = "pes lanes depth terms tail galois_inverse digits compact".split(' ');
            ones.map(|name| (name, 1)).chain([most("run_bits")]).collect()
        }
        "drain" => [most("pes"), ("last_pes", 1), ("slots", 1)].into(),
        _ => [most("pes"), ("banks", 1), ("rows", 1)].into(),
    };
    match field {
        "q" => fields.extend([("window", u128::from(value.ilog2() - 2))]),
        "window" => fields.extend([("q", (8 << value) - 1)]),
        "terms" | "tail" => fields.extend([most("depth"), most("terms")]),
        _ => {}
    }
    fields.insert(field, value);
    fields
}

/// The chip takes both bounds of each field, and names the field as the fault just past them.
pub fn ranges_are_the_chips(desk: &Desk) {
    let manifest = desk.read_json("rtl/manifest.json");
    let mut refusals = 0;
    for (command, about) in manifest["commands"].as_object().unwrap() {
        for (field, range) in about["fields"].as_object().unwrap() {
            let [least, most, bits] = ["least", "most", "bits"].map(|key| number(&range[key]));
            // q is odd, so its neighbours are two away.
            let step = if field == "q" { 2 } else { 1 };
            let values = [least.wrapping_sub(step), least, most, most + step].into_iter();
            for value in values.filter(|value| field != "opcode" && value >> bits == 0) {
                let mut job = Job::new(&manifest);
                job.send("configure", &suited(&manifest, "configure", "digit_bits", 1), &[]);
                job.send(command, &suited(&manifest, command, field, value), &[]);
                // Nothing is loaded, so a command that is in range may have one of these faults.
                let outcome = job.run(desk).err().unwrap_or_default();
                let is_taken = outcome.is_empty()
                    || ["fault unloaded", "fault unwritten"]
                        .iter()
                        .any(|fault| outcome.contains(fault));
                let is_refused = outcome.contains("fault field");
                let is_right = if (least..=most).contains(&value) { is_taken } else { is_refused };
                assert!(is_right, "{command} with {field} = {value}: {outcome}");
                refusals += usize::from(is_refused);
            }
        }
    }
    assert!(refusals > 50, "{refusals}");
}
