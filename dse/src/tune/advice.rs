//! What to change when a layer does not fit. Each change is tried on every layer before it is named.

use cheetah_bfv::{Encryption, Layer, Modulus};
use itertools::Itertools;

use super::{DEGREES, TuneSettings};

/// The narrowest q that a chip can have.
const LEAST_Q_BITS: u32 = 16;
/// The narrowest t, weight or activation that is advised.
const LEAST_BITS: u32 = 2;

/// A change to each layer's settings.
#[derive(Clone, Copy, Default)]
struct Change {
    /// The largest n, and the bits of q.
    chip: Option<(usize, u32)>,
    plain_bits: Option<u32>,
    /// The bits of a weight and of an activation.
    operands: Option<[u32; 2]>,
    secret_key: bool,
}

impl Change {
    fn apply(&self, mut settings: TuneSettings) -> TuneSettings {
        if let Some((n, q_bits)) = self.chip {
            settings.max_n = n;
            settings.max_q_bits = q_bits;
        }
        settings.plain_bits = self.plain_bits.or(settings.plain_bits);
        if let Some([weight_bits, activation_bits]) = self.operands {
            settings.noise.weight_bits = weight_bits;
            settings.activation_bits = activation_bits;
        }
        if self.secret_key {
            settings.noise.encryption = Encryption::Secret;
        }
        settings
    }

    fn words(&self) -> String {
        let parts = [
            self.chip.map(|(n, bits)| format!("a q of {bits} bits with n = {n}")),
            self.plain_bits.map(|bits| format!("a {bits}-bit t")),
            self.operands.map(|[w, a]| format!("{w}-bit weights and {a}-bit activations")),
            self.secret_key.then(|| "secret-key encryption".to_string()),
        ];
        parts.into_iter().flatten().join(" together with ")
    }
}

struct Adviser<'a> {
    /// At least one.
    layers: &'a [(Layer, TuneSettings)],
    fits: &'a dyn Fn(&Layer, &TuneSettings) -> bool,
}

/// The changes with which each of `layers` `fits`, in words. Layers that failed should come first.
pub(super) fn for_all(
    layers: &[(Layer, TuneSettings)],
    fits: &dyn Fn(&Layer, &TuneSettings) -> bool,
) -> Option<String> {
    let adviser = Adviser { layers, fits };
    let (_, settings) = layers.first()?;
    let secret_key = Some(Change { secret_key: true, ..Change::default() })
        .filter(|change| settings.noise.encryption == Encryption::Public && adviser.cures(change));
    let single = [adviser.wider(settings), adviser.narrower(Change::default()), secret_key];
    let mut cures = single.into_iter().flatten().collect_vec();
    if cures.is_empty() {
        let n = DEGREES.into_iter().find(|&n| settings.secure_q_bits(n) == Modulus::MAX_BITS)?;
        let chip = Some((n.max(settings.max_n), Modulus::MAX_BITS));
        cures.push(adviser.narrower(Change { chip, ..Change::default() })?);
    }
    Some(cures.iter().map(Change::words).join(", or "))
}

impl Adviser<'_> {
    fn cures(&self, change: &Change) -> bool {
        self.layers.iter().all(|(layer, settings)| (self.fits)(layer, &change.apply(*settings)))
    }

    /// The mildest cure among `changes`, which go from the mildest to the strongest.
    fn mildest(&self, changes: impl Iterator<Item = Change>) -> Option<Change> {
        let changes = changes.collect_vec();
        let strongest = changes.last().filter(|change| self.cures(change))?;
        let found = changes.get(changes.partition_point(|change| !self.cures(change)));
        // A stronger change nearly always helps, but the primes fall unevenly.
        Some(*found.filter(|change| self.cures(change)).unwrap_or(strongest))
    }

    /// The smallest n that will do, with the narrowest q.
    fn wider(&self, settings: &TuneSettings) -> Option<Change> {
        let chip = |n, q_bits| Change { chip: Some((n, q_bits)), ..Change::default() };
        let first = settings.degrees().first().copied().unwrap_or(0);
        DEGREES.into_iter().filter(|&n| n >= first).find_map(|n| {
            self.mildest((LEAST_Q_BITS..=settings.secure_q_bits(n)).map(|bits| chip(n, bits)))
        })
    }

    /// `base` with the widest t that will do if t is fixed, and else with the widest operands.
    fn narrower(&self, base: Change) -> Option<Change> {
        let widest = |bits: fn(&TuneSettings) -> Option<u32>| {
            self.layers.iter().filter_map(|(_, settings)| bits(settings)).max()
        };
        if let Some(most) = widest(|settings| settings.plain_bits) {
            let widths = (LEAST_BITS..=most).rev();
            return self.mildest(widths.map(|bits| Change { plain_bits: Some(bits), ..base }));
        }
        let weights = widest(|settings| Some(settings.noise.weight_bits))?;
        let activations = widest(|settings| Some(settings.activation_bits))?;
        let cut = |&[w, a]: &[u32; 2]| {
            (w.max(a) > LEAST_BITS).then(|| if w >= a { [w - 1, a] } else { [w, a - 1] })
        };
        let widths = std::iter::successors(Some([weights, activations]), cut);
        self.mildest(widths.map(|bits| Change { operands: Some(bits), ..base }))
    }
}
