//! The driver against the manual of an emitted folder, with no simulator.
#![cfg(test)]

use cheetah_bfv::{
    AnySchedule, Ciphertext, Dense, GaloisKey, Layer, NoiseModel, NttPoly, Packing, Params, Plan,
    Ring, ntt_prime,
};
use cheetah_hdl::{Accelerator, ClientLink, Design, Kernel, Spec, Workload};
use cheetah_host::{Commands, Driver, Error, Partial, Received, ServedLayer, Transport};

const N: usize = 16;
const Q: u64 = 97;
const BUS_WORDS: usize = 8;

/// Keeps the packets that it is given, and replies with fixed words.
#[derive(Default)]
struct Tape {
    packets: Vec<Vec<u64>>,
    reply: Vec<u64>,
}

impl Transport for Tape {
    type Error = Error;

    fn exchange(&mut self, commands: Commands) -> Result<Received, Error> {
        assert_eq!(commands.reply_words(), 2 * N);
        self.packets.extend(commands.packets().map(<[u64]>::to_vec));
        Ok(Received { reply: self.reply.clone(), share: Vec::new() })
    }
}

fn chip(spec: Spec) -> Accelerator {
    let Ok(Design::Accelerator(chip)) = Design::new(spec) else { panic!("{spec:?}") };
    chip
}

fn pe() -> Accelerator {
    chip(Spec {
        kernel: Some(Kernel::Pe),
        n: Some(N),
        stream_words: Some(2),
        bus_words: Some(BUS_WORDS),
        link: Some(ClientLink::Whole),
        ..Spec::default()
    })
}

/// Sends one rotated partial. Its c0 counts up from 10, its c1 from 30 and its weights from 50.
fn rotate_one(reply: Vec<u64>) -> (Result<Ciphertext, Error>, Vec<Vec<u64>>) {
    let ring = Ring::new(N, Q).unwrap();
    let from = |first: u64| NttPoly::from_words(&ring, (first..).take(N).collect()).unwrap();
    let input = Ciphertext { c0: from(10), c1: from(30) };
    let weights = from(50);
    let key = GaloisKey::new(&ring, 3, 7, vec![Ciphertext::zero(&ring)]).unwrap();
    let design = pe();
    let mut tape = Tape { packets: Vec::new(), reply };
    let mut driver = Driver::new(&design, &mut tape);
    let sum = driver.dot(&ring, &[input], &[key], &[Partial { input: 0, weights, galois: 3 }]);
    (sum, tape.packets)
}

#[test]
fn one_rotated_partial_is_the_shortest_stream_of_the_manual() {
    let (_, packets) = rotate_one(vec![0; 2 * N]);
    let opcodes: Vec<u64> = packets.iter().map(|packet| packet[0] & 0xff).collect();
    // configure, load_twiddles, load_inputs, load_weights, three steps, load_key, step, drain.
    assert_eq!(opcodes, [1, 5, 2, 3, 6, 6, 6, 4, 6, 7]);
    assert_eq!(packets[0][1], Q);

    let beat = |packet: usize, beat: usize| &packets[packet][beat * BUS_WORDS..][..BUS_WORDS];
    assert_eq!(beat(2, 1), [10, 11, 30, 31, 0, 0, 0, 0]);
    assert_eq!(beat(3, 2), [52, 53, 0, 0, 0, 0, 0, 0]);
    let galois_inverse = packets[4][2] & 0xffff;
    assert_eq!(galois_inverse * 3 % (2 * N as u64), 1);
}

#[test]
fn a_reply_has_a_row_of_c0_and_a_row_of_c1_in_turn() {
    let sum = rotate_one((0..2 * N as u64).collect()).0.unwrap();
    assert_eq!(sum.c0.words()[..6], [0, 1, 4, 5, 8, 9]);
    assert_eq!(sum.c1.words()[..6], [2, 3, 6, 7, 10, 11]);
}

#[test]
fn a_damaged_reply_is_refused() {
    assert_eq!(rotate_one(vec![0; N]).0, Err(Error::Reply { found: N, expected: 2 * N }));
    let too_large = rotate_one(vec![Q; 2 * N]).0.unwrap_err();
    assert!(too_large.to_string().contains("must be below q"), "{too_large}");
}

/// The plan of a layer of one weight, and its work.
fn least_layer() -> (Plan, Workload) {
    let layer = Layer::Dense(Dense { inputs: 1, outputs: 1, rows: 1 });
    let packing = Packing::all(&layer, AnySchedule::Pa, N).unwrap()[0];
    let q = ntt_prime(40, N).unwrap();
    let plan =
        Plan::new(packing, Params { n: N, q, t: Q, window_bits: 7, digit_bits: 20 }).unwrap();
    let work = Workload::new(plan.shape(), 2, AnySchedule::Pa);
    (plan, work)
}

#[test]
fn a_plan_in_coefficients_is_refused() {
    let layer = Layer::Dense(Dense { inputs: 1, outputs: 1, rows: 1 });
    let packing = Packing::all(&layer, AnySchedule::Coeff, N).unwrap()[0];
    let params = Params { n: N, q: 1 << 20, t: 4, window_bits: 3, digit_bits: 4 };
    let work = Workload::of(&packing, &params, AnySchedule::Coeff);
    assert_eq!(pe().run(&work).err(), Some(cheetah_hdl::WorkloadError::InCoefficients));
}

#[test]
fn a_request_that_does_not_fit_the_chip_or_the_plan_is_refused() {
    let (plan, whole) = least_layer();
    let params = plan.context().params();
    let messages = NoiseModel::default().messages(&plan.packing(), &params, 1).unwrap();
    let packed = whole.through_link(&params, &messages);
    let link = Some(ClientLink::Packed);
    let linked = |unroll| chip(Spec { link, unroll: Some(unroll), ..Spec::default() });
    let refusal = |design: Accelerator, work: &Workload, request: &[u8]| {
        let mut tape = Tape::default();
        let reply = Driver::new(&design, &mut tape).serve(&plan, work, &[1i8], request, &[0; 32]);
        assert!(tape.packets.is_empty());
        reply.unwrap_err().to_string()
    };
    for (refusal, cause) in [
        (refusal(pe(), &packed, &[]), "emit it with --link packed"),
        (refusal(linked(16), &packed, &[]), "takes at least 32"),
        (refusal(linked(8), &whole, &[]), "make it with `through_link`"),
        (refusal(linked(8), &packed, &[]), "does not start as one"),
        (refusal(linked(8), &packed, b"CHRQ\x01\0\0\0"), "the request has 8 bytes"),
    ] {
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_kernel_that_takes_no_commands_answers_no_request() {
    let (plan, work) = least_layer();
    let messages = plan.messages([0; 2]);
    let layer = ServedLayer { plan: &plan, work, chunk: 1, messages, weights: &[1] };
    let ntt = Design::new(Spec { kernel: Some(Kernel::Ntt), ..Spec::default() }).unwrap();
    let refusal = layer.answer(&ntt, &mut Tape::default(), &[], &[0; 32]).unwrap_err();
    assert!(refusal.to_string().contains("use an accelerator"), "{refusal}");
}
