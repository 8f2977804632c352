//! What a party receives looks the same for any secret of the other.

use itertools::{Itertools, izip};

use super::{Change, Pair, service};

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

/// Gives a few bytes of `secret` away, at the end of message number `leaking`.
fn leak(leaking: usize, secret: Vec<u8>) -> Option<Change> {
    Some(Box::new(move |number, message| {
        if number == leaking {
            izip!(message.iter_mut().rev(), &secret).take(64).for_each(|(to, from)| *to = *from);
        }
    }))
}

/// The last message of `view` that has room for a leak.
fn roomy(view: &View) -> usize {
    view.iter().rposition(|message| message.len() > 64).unwrap()
}

#[test]
fn the_server_receives_the_same_for_two_inputs() {
    for schedule in ["coeff", "grouped"] {
        let (service, reader, input) = service(schedule);
        let (pair, zeros) = (Pair::new(&service, &reader, &input), vec![0.0; input.len()]);
        let views = |leaking: Option<usize>| {
            [&input, &input, &zeros, &zeros].map(|input| {
                let bytes = input.iter().map(|value| (40.0 * value) as i8 as u8).collect();
                let [_, server] = pair.run(input, [leaking.and_then(|at| leak(at, bytes)), None]);
                server.result.map(|()| server.tap.received).unwrap()
            })
        };
        let ours = views(None);
        assert!(telling(&ours) < LIMIT, "{schedule}");
        assert!(telling(&views(Some(roomy(&ours[0])))) > LIMIT, "{schedule}");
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
        let both = [&trained, &blank].map(|it| (Pair::new(it, &reader, &input), &it.network));
        let views = |leaking: Option<usize>| {
            [0, 0, 1, 1].map(|model| {
                let (pair, network) = &both[model];
                let weights = network.secrets.iter().flat_map(|secret| &secret.weights);
                let bytes = weights.map(|&weight| weight as u8).collect();
                let [client, _] = pair.run(&input, [None, leaking.and_then(|at| leak(at, bytes))]);
                let mut view = client.result.map(|()| client.tap.received).unwrap();
                // The greeting names the model. cheetah-bfv tests that its hint hides the weights.
                view[0].clear();
                view
            })
        };
        let ours = views(None);
        assert!(telling(&ours) < LIMIT, "{schedule}");
        assert!(telling(&views(Some(roomy(&ours[0])))) > LIMIT, "{schedule}");
    }
}
