//! What `dse tune` reports of the client's link: the messages that `dse infer` sends.

use cheetah_bfv::AnySchedule;
use serde::Serialize;

use super::{Candidate, Choice, TuneSettings};

/// The messages of one layer.
#[derive(Serialize)]
pub struct LinkFigures {
    /// The width of a word in the request.
    q_bits: u32,
    /// The widths of a word of c0 and of c1 in the reply, which has no c0. Under `coeff`, c1 is the hint.
    reply_bits: [u32; 2],
    #[serde(flatten)]
    totals: Totals,
}

/// The figures that a layer and a whole network both have.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Totals {
    /// With the keys.
    request_bytes: u64,
    key_bytes: u64,
    reply_bytes: u64,
    /// What a client fetches once for a model.
    hint_bytes: u64,
}

impl LinkFigures {
    /// `None` if the point has no plan, or no room for a reply.
    pub fn of(point: &Candidate, schedule: AnySchedule, settings: &TuneSettings) -> Option<Self> {
        let choice = Choice::new(point.packing?, point.params, schedule.chunk(), &settings.noise);
        let messages = choice.messages(&settings.noise).ok()?;
        let q_bits = choice.params.q_bits();
        let totals = Totals {
            request_bytes: messages.request_bytes,
            key_bytes: messages.key_bytes,
            reply_bytes: messages.reply_bytes,
            hint_bytes: messages.hint_bytes,
        };
        Some(Self { q_bits, reply_bits: [0, q_bits - messages.dropped_bits[1]], totals })
    }
}

impl Totals {
    /// `None` unless every layer has a link.
    pub fn of(links: &[Option<LinkFigures>]) -> Option<Self> {
        links.iter().try_fold(Self::default(), |sum, link| {
            let layer = link.as_ref()?.totals;
            Some(Self {
                request_bytes: sum.request_bytes.saturating_add(layer.request_bytes),
                key_bytes: sum.key_bytes.saturating_add(layer.key_bytes),
                reply_bytes: sum.reply_bytes.saturating_add(layer.reply_bytes),
                hint_bytes: sum.hint_bytes.saturating_add(layer.hint_bytes),
            })
        })
    }

    /// One more line for the end of a report.
    pub fn summary(&self) -> String {
        let [request, keys, reply, hint] =
            [self.request_bytes, self.key_bytes, self.reply_bytes, self.hint_bytes]
                .map(|bytes| bytes as f64 / 1e6);
        let back = if self.hint_bytes > 0 {
            format!("There is no reply. The hint, which is fetched once, has {hint:.2} MB")
        } else {
            format!("Replies take {reply:.2} MB")
        };
        format!(
            "\nAs `dse infer` sends them, requests take {request:.2} MB, with {keys:.2} MB of keys. {back}."
        )
    }
}
