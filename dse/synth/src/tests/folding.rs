use itertools::Itertools;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

fn cells(blif: &str, library: &Library) -> String {
    let netlist = blif::read(blif, library, Effort::Small).unwrap();
    netlist.gates.iter().map(|gate| &gate.cell.name).sorted().join(" ")
}

#[test]
fn an_adder_with_a_constant_or_an_unused_pin_becomes_less() {
    let library = Library::open(&[OSU.into()]).unwrap();
    for (adder, outputs, expected) in [
        ("FAX1 A=a B=b C=c", "sum carry", "FAX1"),
        ("FAX1 A=a B=$false C=c", "sum carry", "HAX1"),
        ("FAX1 A=$true B=b C=c", "sum carry", "OR2X1 XNOR2X1"),
        ("FAX1 A=a B=b C=c", "sum", "XOR2X1 XOR2X1"),
        ("FAX1 A=a B=$true C=$false", "sum carry", "INVX1"),
        ("HAX1 A=a B=b", "carry", "AND2X1"),
        ("HAX1 A=a B=$false", "sum carry", ""),
    ] {
        let blif = format!(".inputs a b c\n.outputs {outputs}\n.gate {adder} YS=sum YC=carry\n");
        assert_eq!(cells(&blif, &library), expected, "{adder}");
    }
}

#[test]
fn a_folded_network_of_adders_still_adds() {
    let library = Library::open(&[OSU.into()]).unwrap();
    let sram = Technology::open(None).unwrap().sram;
    for seed in 0..100 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        // Each net, and its value for each of the eight values of the input.
        let mut nets = vec![("$false".to_string(), [0; 8]), ("$true".to_string(), [1; 8])];
        for bit in 0..3 {
            nets.push((format!("a[{bit}]"), std::array::from_fn(|a| a as i32 >> bit & 1)));
        }
        let mut gates = String::new();
        for index in 0..12 {
            let [a, b, c] = [(); 3].map(|()| nets[random.random_range(0..nets.len())].clone());
            gates += &format!(".gate FAX1 A={} B={} C={} YS=s{index} YC=c{index}\n", a.0, b.0, c.0);
            let total: [i32; 8] = std::array::from_fn(|i| a.1[i] + b.1[i] + c.1[i]);
            nets.push((format!("s{index}"), total.map(|total| total % 2)));
            nets.push((format!("c{index}"), total.map(|total| total / 2)));
        }
        let outputs = nets[5..].iter().filter(|_| random.random_ratio(1, 3)).collect_vec();
        let names = outputs.iter().map(|(name, _)| &name[..]).collect_vec();
        let blif = format!(".inputs a[0] a[1] a[2]\n.outputs {}\n{gates}", names.join(" "));
        let netlist = blif::read(&blif, &library, Effort::Small).unwrap();
        let row = |a: usize| {
            let values =
                std::iter::once(a as i32).chain(outputs.iter().map(|(_, values)| values[a]));
            cycles(&[&values.collect_vec()])
        };
        let delays = NetDelays::new(&netlist);
        let mut bench =
            ReplayBench::new(&netlist, &delays, &sram, &[&["a"], &names[..]].concat()).unwrap();
        let checked = bench.play(&(0..8).flat_map(row).collect_vec()).unwrap().checked;
        assert_eq!(checked, 8 * outputs.len() as u64);
    }
}
