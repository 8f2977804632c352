//! A program written against the released functions and types. If it stops compiling, so do users'.
#![allow(clippy::type_complexity, reason = "each signature is written out as it was released")]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cheetah_bfv::{
    self as bfv, Budget, Ciphertext, Context, Conv, Counts, Dense, Digits, Encryption, GaloisKey,
    Layer, Layout, Mask, Modulus, NoiseModel, NttPoly, Params, Plaintext, Plan, PublicKey, Ring,
    Schedule, SecretKey, Shape, Weights,
};
use cheetah_hdl::{
    Bound, Design, DesignError, Folder, FolderError, Kernel, Memory, Multiplier, Parameters, Port,
    Reduction, Rtl, Run, Spec, Traffic, Unit, Workload,
};
use cheetah_sim::{self as sim, Options, Outcome, Partial, Report, Simulation, Simulator};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng as Rng;

/// Compiles only if each item has the type beside it.
macro_rules! items {
    ($($item:expr => $type:ty;)*) => {
        $(const _: $type = $item;)*
    };
}

/// Compiles only if the struct has these fields.
macro_rules! fields {
    ($($struct:ty { $($field:ident: $type:ty),* })*) => {
        $($(const _: fn(&$struct) -> &$type = |value| &value.$field;)*)*
    };
}

type Blocks = Vec<Vec<Ciphertext>>;
type Words = Vec<Vec<u64>>;
type Tensor = Weights<'static, i8>;
type Secret = SecretKey<'static>;

items! {
    bfv::is_prime => fn(u64) -> bool;
    bfv::ntt_prime => fn(u32, usize) -> bfv::Result<u64>;
    bfv::galois_element => fn(usize, usize, bool) -> usize;
    Modulus::MAX_BITS => u32;
    Modulus::new => fn(u64) -> bfv::Result<Modulus>;
    Modulus::value => fn(&Modulus) -> u64;
    Modulus::bits => fn(&Modulus) -> u32;
    [Modulus::add, Modulus::sub, Modulus::mul, Modulus::pow] => [fn(&Modulus, u64, u64) -> u64; 4];
    Modulus::inv => fn(&Modulus, u64) -> u64;
    Modulus::reduce => fn(&Modulus, i64) -> u64;
    Modulus::centre => fn(&Modulus, u64) -> i64;
    Digits::new => fn(Modulus, u32) -> bfv::Result<Digits>;
    Digits::bits => fn(&Digits) -> u32;
    Digits::count => fn(&Digits) -> usize;
    Digits::digit => fn(&Digits, u64, usize) -> i64;
    Digits::split => fn(&Digits, &[u64], usize) -> Vec<u64>;
    Ring::new => fn(usize, u64) -> bfv::Result<Ring>;
    Ring::n => fn(&Ring) -> usize;
    Ring::modulus => fn(&Ring) -> Modulus;
    Ring::psi => fn(&Ring) -> u64;
    [Ring::twiddles, Ring::inverse_twiddles] => [fn(&Ring) -> &[u64]; 2];
    Ring::check => fn(&Ring, &[u64]) -> bfv::Result<()>;
    [Ring::forward, Ring::inverse] => [fn(&Ring, &mut [u64]); 2];
    Ring::galois_permutation => fn(&Ring, usize) -> bfv::Result<Vec<usize>>;
    Ring::add => fn(&Ring, &Ciphertext, &Ciphertext) -> Ciphertext;
    [Ring::add_plain, Ring::multiply] => [fn(&Ring, &Ciphertext, &NttPoly) -> Ciphertext; 2];
    Ring::rotate => fn(&Ring, &Ciphertext, &GaloisKey) -> Ciphertext;
    NttPoly::zero => fn(&Ring) -> NttPoly;
    NttPoly::from_words => fn(&Ring, Vec<u64>) -> bfv::Result<NttPoly>;
    NttPoly::random => fn(&Ring, &mut Rng) -> NttPoly;
    NttPoly::words => fn(&NttPoly) -> &[u64];
    NttPoly::into_words => fn(NttPoly) -> Vec<u64>;
    NttPoly::permuted => fn(&NttPoly, &[usize]) -> NttPoly;
    Ciphertext::zero => fn(&Ring) -> Ciphertext;
    Ciphertext::from_words => fn(&Ring, [Vec<u64>; 2]) -> bfv::Result<Ciphertext>;
    Ciphertext::words => fn(&Ciphertext) -> [&[u64]; 2];
    GaloisKey::new => fn(&Ring, usize, u32, Vec<Ciphertext>) -> bfv::Result<GaloisKey>;
    GaloisKey::element => fn(&GaloisKey) -> usize;
    GaloisKey::digits => fn(&GaloisKey) -> Digits;
    GaloisKey::pairs => fn(&GaloisKey) -> &[Ciphertext];
    [Params::windows, Params::digits] => [fn(&Params) -> usize; 2];
    Plaintext::coefficients => fn(&Plaintext) -> &[u64];
    Context::new => fn(Params) -> bfv::Result<Context>;
    Context::params => fn(&Context) -> Params;
    Context::ring => fn(&Context) -> &Ring;
    Context::encode => fn(&Context, &[i64]) -> bfv::Result<Plaintext>;
    Context::decode => fn(&Context, &Plaintext) -> Vec<i64>;
    Context::scale => fn(&Context, &Plaintext) -> NttPoly;
    Context::weight_windows => fn(&Context, &Plaintext) -> Vec<NttPoly>;
    Context::window_multiples => fn(&Context, &Plaintext) -> Vec<Plaintext>;
    Secret::generate => fn(&'static Context, &mut Rng) -> Secret;
    Secret::from_poly => fn(&'static Context, NttPoly) -> bfv::Result<Secret>;
    Secret::encrypt => fn(&Secret, &Plaintext, &mut Rng) -> Ciphertext;
    Secret::public_key => fn(&Secret, &mut Rng) -> PublicKey<'static>;
    Secret::galois_key => fn(&Secret, usize, &mut Rng) -> bfv::Result<GaloisKey>;
    Secret::decrypt => fn(&Secret, &Ciphertext) -> Plaintext;
    Secret::noise_budget_bits => fn(&Secret, &Ciphertext) -> f64;
    PublicKey::encrypt => fn(&PublicKey<'static>, &Plaintext, &mut Rng) -> Ciphertext;
    Conv::output => fn(&Conv) -> [usize; 2];
    [Layer::fan_in, Layer::input_len, Layer::weight_len, Layer::output_len] => [fn(&Layer) -> usize; 4];
    Layer::output_value => fn(&Layer, &[i64], &[i8], usize) -> i64;
    Layer::macs => fn(&Layer) -> u64;
    Schedule::ALL => [Schedule; 3];
    Schedule::name => fn(Schedule) -> &'static str;
    Schedule::chunk => fn(Schedule) -> usize;
    Layout::all => fn(&Layer, Schedule, usize) -> bfv::Result<Vec<Layout>>;
    Layout::layer => fn(&Layout) -> Layer;
    Layout::shape => fn(&Layout, usize) -> Shape;
    [Shape::terms, Shape::keys] => [fn(&Shape) -> usize; 2];
    Shape::chunks => fn(&Shape, usize) -> usize;
    [Shape::exchanged, Shape::total_weight_words] => [fn(&Shape) -> u64; 2];
    Shape::counts => fn(&Shape, usize) -> Counts;
    NoiseModel::budget => fn(&NoiseModel, &Layout, &Params, usize) -> Budget;
    Plan::new => fn(Layout, Params) -> bfv::Result<Plan>;
    Plan::layer => fn(&Plan) -> Layer;
    Plan::shape => fn(&Plan) -> Shape;
    Plan::context => fn(&Plan) -> &Context;
    [Plan::input_elements, Plan::output_elements, Plan::key_elements] => [fn(&Plan) -> Vec<usize>; 3];
    Plan::pack => fn(&Plan, &[i64], usize) -> bfv::Result<Vec<Plaintext>>;
    Plan::unpack_one => fn(&Plan, usize, usize, &Plaintext) -> BTreeMap<usize, i64>;
    Plan::unpack => fn(&Plan, &[Vec<Plaintext>]) -> bfv::Result<Vec<i64>>;
    Plan::mask => fn(&Plan, &[i64], &mut Rng) -> bfv::Result<Mask>;
    Plan::weights => for<'a> fn(&'a Plan, &'a [i8]) -> bfv::Result<Weights<'a, i8>>;
    Plan::rotate_inputs => fn(&Plan, &[Ciphertext], &[GaloisKey]) -> bfv::Result<(Vec<Ciphertext>, Counts)>;
    Tensor::words => fn(&Tensor, usize, usize, usize, usize) -> Vec<u64>;
    Tensor::run_output => fn(&Tensor, usize, usize, &[Ciphertext], &[GaloisKey], usize) -> bfv::Result<(Ciphertext, Counts)>;
    Tensor::run => fn(&Tensor, &[Vec<Ciphertext>], &[GaloisKey], usize) -> bfv::Result<(Blocks, Counts)>;
}

items! {
    Kernel::ALL => &[Kernel];
    [Kernel::Modmul, Kernel::Modadd, Kernel::Butterfly, Kernel::Decompose, Kernel::Compose] => [Kernel; 5];
    [Kernel::Ntt, Kernel::Intt, Kernel::Swap, Kernel::Lane, Kernel::Pe, Kernel::Accelerator] => [Kernel; 6];
    [Kernel::streams, Kernel::takes_commands] => [fn(Kernel) -> bool; 2];
    [Multiplier::Tree, Multiplier::Inferred] => [Multiplier; 2];
    [Reduction::Shoup, Reduction::Barrett] => [Reduction; 2];
    Unit::ALL => &[Unit];
    [Unit::Multiply, Unit::Reduce, Unit::Swap, Unit::Intt, Unit::Decompose, Unit::Ntt, Unit::Compose] => [Unit; 7];
    [Unit::Add, Unit::Twiddles, Unit::Inputs, Unit::Weights, Unit::Keys, Unit::Outputs, Unit::Control] => [Unit; 7];
    [Bound::Multiply, Bound::Transform, Bound::Compose] => [Bound; 3];
    [Bound::Inputs, Bound::Weights, Bound::Keys, Bound::Outputs] => [Bound; 4];
    Spec::or => fn(Spec, Spec) -> Spec;
    Spec::from => fn(Parameters) -> Spec;
    Parameters::least_n => fn(&Parameters) -> usize;
    Design::new => fn(Spec) -> Result<Design, DesignError>;
    Design::parameters => fn(&Design) -> &Parameters;
    Design::rtl => fn(&Design) -> Rtl;
    Design::write => fn(&Design, &Path, f64) -> Result<Folder, FolderError>;
    Design::chunk => fn(&Design, &Workload) -> usize;
    Design::run => fn(&Design, &Workload) -> Run;
    Design::polynomial => fn(&Design) -> Run;
    Folder::open => fn(&Path) -> Result<Folder, FolderError>;
    Folder::is_unedited => fn(&Folder) -> bool;
    Rtl::top => fn(&Rtl) -> &str;
    Rtl::ports => fn(&Rtl) -> &[Port];
    Rtl::files => fn(&Rtl) -> Vec<(String, String)>;
    Rtl::memories => fn(&Rtl) -> Vec<(Memory, u64)>;
    Memory::module_name => fn(&Memory) -> String;
    Workload::new => fn(Shape, usize, Schedule) -> Workload;
    Run::bound_cycles => fn(&Run, Bound) -> u64;
    [Run::busy_cycles, Run::memory_bits] => [fn(&Run, Unit) -> f64; 2];
    Traffic::bytes => fn(&Traffic) -> u64;
}

items! {
    [Simulator::Verilator, Simulator::Icarus] => [Simulator; 2];
    sim::check_fit => fn(&Design, Kernel, &Ring) -> sim::Result<()>;
    sim::verify_trees => fn(&Folder, &Options) -> sim::Result<()>;
    sim::Error::blames_rtl => fn(&sim::Error) -> bool;
    Simulation::compile => fn(&Folder, Options) -> sim::Result<Simulation>;
    Simulation::design => fn(&Simulation) -> &Design;
    Simulation::verify => fn(&Simulation) -> sim::Result<Report>;
    Simulation::transform => fn(&Simulation, &Ring, bool, &[Vec<u64>]) -> sim::Result<Outcome<Words>>;
    Simulation::dot => fn(&Simulation, &Ring, &[Ciphertext], &[GaloisKey], &[Partial]) -> sim::Result<Outcome<Ciphertext>>;
    Simulation::layer => fn(&Simulation, &Plan, &Workload, &[i8], &[Vec<Ciphertext>], &[GaloisKey]) -> sim::Result<Outcome<Blocks>>;
    Simulation::add_plain => fn(&Simulation, &Ring, &[Ciphertext], &[NttPoly]) -> sim::Result<Outcome<Vec<Ciphertext>>>;
}

fields! {
    Budget { expected_bits: f64, safe_bits: f64 }
    Counts { mults: u64, rotations: u64, adds: u64 }
    Mask { plaintexts: Vec<Vec<NttPoly>>, share: Vec<i64> }
    Parameters {
        kernel: Kernel, n: usize, q_bits: usize, unroll: usize, ii: usize, digits: usize,
        pes: usize, lanes: usize, macs: usize, stream_words: usize, bus_words: usize,
        out_words: usize, input_slots: usize, output_slots: usize, banks: usize, pipeline: usize,
        multiplier: Multiplier, butterfly: Reduction
    }
    Spec {
        kernel: Option<Kernel>, n: Option<usize>, q_bits: Option<usize>, unroll: Option<usize>,
        ii: Option<usize>, digits: Option<usize>, pes: Option<usize>, lanes: Option<usize>,
        macs: Option<usize>, stream_words: Option<usize>, bus_words: Option<usize>,
        out_words: Option<usize>, input_slots: Option<usize>, output_slots: Option<usize>,
        banks: Option<usize>, pipeline: Option<usize>, multiplier: Option<Multiplier>,
        butterfly: Option<Reduction>
    }
    DesignError { parameter: &'static str, value: usize, rule: String, nearest: usize }
    Folder { path: PathBuf, design: Design, top: String, sources: Vec<PathBuf> }
    Port { name: String, width: usize, output: bool, meaning: String }
    Workload { shape: Shape, digits: usize, sums_first: bool }
    Run { cycles: u64, traffic: Traffic, rotations: u64 }
    Traffic { inputs: u64, weights: u64, keys: u64, control: u64, outputs: u64 }
    Options {
        simulator: Simulator, seed: u64, waves: Option<PathBuf>, optimize: bool, word_level: bool,
        progress: Option<Arc<dyn Fn(u64) + Send + Sync>>
    }
    Report { cases: usize, words: usize, cycles: u64 }
    Outcome<u8> { result: u8, cycles: u64 }
}

/// These matches have no wildcard arm, so a new variant breaks them.
#[test]
fn the_exhaustive_enums_have_their_variants_and_names() {
    for schedule in Schedule::ALL {
        let name = match schedule {
            Schedule::Ia => "ia",
            Schedule::Pa => "pa",
            Schedule::Grouped => "grouped",
        };
        assert_eq!(schedule.to_string(), name);
        assert_eq!(name.parse::<Schedule>(), Ok::<_, String>(schedule));
        assert_eq!(serde_json::json!(schedule), name);
    }
    for encryption in [Encryption::Secret, Encryption::Public] {
        let name = match encryption {
            Encryption::Secret => "secret",
            Encryption::Public => "public",
        };
        assert_eq!(serde_json::json!(encryption), name);
    }
    let conv = Conv {
        in_channels: 2,
        out_channels: 3,
        image: [5, 5],
        kernel: [3, 3],
        stride: [1, 1],
        padding: [0; 4],
        dilation: [1, 1],
        groups: 1,
    };
    for layer in [Layer::Conv(conv), Layer::Dense(Dense { inputs: 7, outputs: 2, rows: 3 })] {
        let macs = match layer {
            Layer::Conv(_) => 2 * 3 * 9 * 9,
            Layer::Dense(_) => 7 * 2 * 3,
        };
        assert_eq!(layer.macs(), macs);
    }
}

/// These literals name every field, so a new field breaks them.
#[test]
fn the_exhaustive_structs_can_be_written_out() -> anyhow::Result<()> {
    let rng = &mut Rng::seed_from_u64(1);
    let layer = Layer::Dense(Dense { inputs: 3, outputs: 2, rows: 1 });
    let params =
        Params { n: 16, q: bfv::ntt_prime(40, 16)?, t: 97, window_bits: 7, digit_bits: 10 };
    let noise = NoiseModel {
        encryption: Encryption::Secret,
        weight_bits: 8,
        failure_probability: 1e-10,
        error_variance: 10.5,
    };
    let layout = Layout::all(&layer, Schedule::Pa, params.n)?[0];
    assert!(noise.budget(&layout, &params, 1).safe_bits > 0.0);

    let plan = Plan::new(layout, params)?;
    let secret = SecretKey::generate(plan.context(), rng);
    let keys = plan.key_elements().into_iter().map(|element| secret.galois_key(element, rng));
    let keys: Vec<GaloisKey> = keys.collect::<bfv::Result<_>>()?;
    let inputs = plan.pack(&[1, 2, 3], 0)?.iter().map(|plain| secret.encrypt(plain, rng)).collect();
    let (outputs, _) = plan.weights(&[1, 0, -1, 4, 5, 6])?.run(&[inputs], &keys, 1)?;
    let Ciphertext { c0, c1 } = outputs[0][0].clone();
    assert_eq!(plan.unpack(&[vec![secret.decrypt(&Ciphertext { c0, c1 })]])?, [-2, 32]);

    let shape = Shape {
        n: 16,
        blocks: 1,
        inputs: 2,
        input_rotations: 1,
        output_rotations: 3,
        outputs: 5,
        weight_words: 16,
        shared_weights: false,
    };
    let run = Design::new(Spec::default())?.run(&Workload::new(shape, 3, Schedule::Pa));
    assert_eq!(run.rotations, 2 * (3 - 1) * 5);
    assert_eq!(Memory { depth: 8, width: 60, ports: 1 }.module_name(), "ram_1p_8x60");

    let ring = plan.context().ring();
    let one = NttPoly::from_words(ring, vec![1; 16])?;
    let partial = Partial { input: 0, weights: one, galois: 1 };
    let spec = r#"{"kernel": "pe", "n": 16, "q_bits": 40, "unroll": 1, "lanes": 1, "digits": 1, "multiplier": "inferred"}"#;
    let scratch = tempfile::tempdir()?;
    let folder = Design::new(serde_json::from_str(spec)?)?.write(scratch.path(), 400.0)?;
    let mut options = Options::default();
    options.simulator = Simulator::Icarus;
    let sum = Simulation::compile(&folder, options)?.dot(ring, &outputs[0], &[], &[partial])?;
    assert_eq!(sum.result, outputs[0][0]);
    Ok(())
}
