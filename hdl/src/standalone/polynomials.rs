//! Counts the beats of the polynomials on a stream, and holds `tlast` against that count.

use cheetah_netlist::{Builder, Sig};

use crate::blocks::axi::Inlet;
use crate::blocks::framing::Framing;

/// Counts from 0 to `last`, whose low bits are all set, and round again. Returns the count, and
/// whether it `moves` past `last`.
pub(super) fn count<'m>(name: &str, last: Sig<'m>, moves: Sig<'m>) -> (Sig<'m>, Sig<'m>) {
    let m = moves.builder();
    let beat = m.state(format_args!("{name}_beat"), last.width());
    m.update_from(0, beat, &[(moves, (beat + 1) & last)]);
    (beat, m.wire(&format!("{name}_ends"), beat.is(last) & moves))
}

/// A stream of whole polynomials.
pub(super) struct Polynomials<'m> {
    /// What the kernel takes them from.
    pub inlet: Inlet<'m>,
    /// It takes a beat.
    pub enters: Sig<'m>,
    /// Beats of this polynomial that it has taken.
    pub beat: Sig<'m>,
    /// It takes the last.
    pub ends: Sig<'m>,
    /// `tlast` does not fit the beat that it takes.
    pub fault: Sig<'m>,
}

impl<'m> Polynomials<'m> {
    /// `final_beat` is the number of a polynomial's last beat.
    pub fn new(port: Inlet<'m>, final_beat: Sig<'m>, framing: Framing) -> Self {
        let m = final_beat.builder();
        if framing == Framing::Resync {
            return Self::realigned(port, final_beat);
        }
        let enters = port.fires();
        let (beat, ends) = count("in", final_beat, enters);
        // A host need not raise `tlast` at all.
        let fault = if framing == Framing::Tlast { enters & port.last & !ends } else { m.zeros(1) };
        Self { inlet: port, enters, beat, ends, fault }
    }

    fn realigned(port: Inlet<'m>, final_beat: Sig<'m>) -> Self {
        let m = final_beat.builder();
        m.note("Zeros fill a polynomial that ends early. One that runs on is dropped up to tlast.");
        let filling = m.state("filling", 1);
        let dropping = m.state("dropping", 1);
        let data = m.wire("framed_data", port.data.when(!filling));
        let valid = m.wire("framed_valid", filling | (port.valid & !dropping));
        let inlet = port.relayed("framed", data, valid);
        port.accept(dropping | (inlet.ready & !filling));
        let enters = inlet.fires();
        let (beat, ends) = count("in", final_beat, enters);
        let is_early = m.wire("ends_early", enters & !filling & port.last & !ends);
        let is_late = m.wire("ends_late", ends & !filling & !port.last);
        m.flag(filling, is_early, ends);
        m.flag(dropping, is_late, port.valid & port.last);
        Self { inlet, enters, beat, ends, fault: is_early | is_late }
    }
}

/// Makes `error_o`, which a `fault` raises until a reset. A kernel that ignores `tlast` has none.
pub(super) fn error_port<'m>(
    m: &'m Builder,
    framing: Framing,
    fault: impl FnOnce() -> Sig<'m>,
    meaning: &str,
) {
    if framing != Framing::Length {
        let error = m.state("error", 1);
        m.flag(error, fault(), m.zeros(1));
        m.output("error_o", error, &format!("{meaning}; stays high until a reset"));
    }
}
