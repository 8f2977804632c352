//! What a party receives looks the same for any secret of the other.

use dse::Service;
use itertools::{Itertools, izip};

use super::{Pair, service};

/// By chance, one message in a billion lies so many deviations out.
const LIMIT: f64 = 6.0;

/// The messages that one party has received in one inference.
type View = Vec<Vec<u8>>;

/// From two views of one secret and two of another: the deviations by which a message tells them
/// apart, at most. A bit that follows the secret differs between the secrets in the same way twice.
fn telling([a, again_a, b, again_b]: &[View; 4]) -> f64 {
    let of_message = |(a, again_a, b, again_b): (&Vec<u8>, &Vec<u8>, &Vec<u8>, &Vec<u8>)| {
        assert!([a, again_a, b, again_b].map(Vec::len).iter().all_equal());
        let (mut alike, mut all) = (0, 0);
        for (a, again_a, b, again_b) in izip!(a, again_a, b, again_b) {
            let differ = (a ^ b) & (again_a ^ again_b);
            all += differ.count_ones();
            alike += (differ & !(a ^ again_a)).count_ones();
        }
        (2.0 * f64::from(alike) - f64::from(all)) / f64::from(all.max(1)).sqrt()
    };
    assert!([a, again_a, b, again_b].map(Vec::len).iter().all_equal() && a.len() > 100);
    izip!(a, again_a, b, again_b).map(of_message).fold(0.0, f64::max)
}

/// The `views` must look alike, and must not once one message gives 64 bytes of the `secrets` away.
fn assert_alike(mut views: [View; 4], secrets: [Vec<u8>; 2]) {
    let found = telling(&views);
    assert!(found < LIMIT, "{found}");
    for (index, view) in views.iter_mut().enumerate() {
        let message = view.iter_mut().filter(|it| it.len() >= 64).min_by_key(|it| it.len());
        message.unwrap()[..64].copy_from_slice(&secrets[index / 2][..64]);
    }
    assert!(telling(&views) > LIMIT);
}

#[test]
fn the_server_receives_the_same_for_two_inputs() {
    for schedule in ["coeff", "grouped"] {
        let (service, reader, input) = service(schedule);
        let pair = Pair::new(&service, &reader, &input);
        let inputs = [vec![0.0; input.len()], input];
        let views = [0, 0, 1, 1].map(|input| {
            let [_, server] = pair.run(&inputs[input], [None, None]);
            server.result.map(|()| server.tap.received).unwrap()
        });
        assert_alike(
            views,
            inputs.map(|input| input.iter().map(|value| (40.0 * value) as i8 as u8).collect()),
        );
    }
}

#[test]
fn the_client_receives_the_same_for_two_models() {
    for schedule in ["coeff", "grouped"] {
        let [(trained, reader, input), (mut blank, ..)] = [schedule; 2].map(service);
        for secret in &mut blank.network.secrets {
            secret.weights.fill(0);
            secret.scalings.iter_mut().for_each(|numbers| numbers.fill(0));
            for list in [&mut secret.least_sums, &mut secret.bias, &mut secret.table] {
                list.fill(0);
            }
        }
        let pairs = [&trained, &blank].map(|service| Pair::new(service, &reader, &input));
        let views = [0, 0, 1, 1].map(|model| {
            let [client, _] = pairs[model].run(&input, [None, None]);
            let mut view = client.result.map(|()| client.tap.received).unwrap();
            // The greeting names the model. cheetah-bfv tests that its hint hides the weights.
            view[0].clear();
            view
        });
        let weights = |service: &Service| {
            let weights = service.network.secrets.iter().flat_map(|secret| &secret.weights);
            weights.map(|&weight| weight as u8).collect()
        };
        assert_alike(views, [&trained, &blank].map(weights));
    }
}
