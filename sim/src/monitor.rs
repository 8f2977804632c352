//! Watches what the ports of a design cannot show, but the prices and the macros rely on.

use cheetah_hdl::{Design, Flag};

use crate::sources::Sources;

/// The testbench and the design change on the rising edge, so on the falling one both are settled.
/// A register with no reset may start a read in the first interval. The last segment hears of a
/// reset LAG cycles late.
const MONITOR: &str = r#"
  always @(negedge clk_i) if (!cheetah_testbench.rst_i && !cheetah_testbench.opening) begin
    if (COLLIDES && cheetah_testbench.cycle > LAG) $fdisplay(cheetah_testbench.log, "collision %m");
    if (ACTS !== 1'b0 && cheetah_testbench.age > 4 + LAG && !cheetah_testbench.sending && cheetah_testbench.first_in == 0)
      $fdisplay(cheetah_testbench.log, "restless %m");
  end
endmodule"#;

/// Turns on the assertions of `sources`. They write to the log, and do not stop the simulator.
fn arm(sources: &mut Sources) {
    for (_, source) in sources {
        let Ok(text) = str::from_utf8(source) else { continue };
        *source = text
            .replace("`ifdef CHEETAH_ASSERTIONS", "`ifndef CHEETAH_ASSERTIONS")
            .replace("$fatal(1, \"%m: ", "$fdisplay(cheetah_testbench.log, \"assertion %m: ")
            .into_bytes();
    }
}

/// Makes each unedited memory report a read and a write at one address, which a macro may not
/// survive, and any access while the design has had nothing to do, which no energy figure counts.
/// A server's assertions are watched too.
pub(crate) fn watch(design: &Design, sources: &mut Sources) {
    if matches!(design, Design::Server(_)) {
        arm(sources);
    }
    for (name, text) in design.rtl().files() {
        let (acts, collides) = match name.get(..6) {
            Some("ram_1p") => ("en_i", "1'b0"),
            Some("ram_2p") => ("(we_i | re_i)", "we_i && re_i && waddr_i == raddr_i"),
            _ => continue,
        };
        if let Some(source) = sources.iter_mut().find(|source| source.1 == text.as_bytes()) {
            let monitor = MONITOR.replace("ACTS", acts).replace("COLLIDES", collides);
            let monitor = monitor.replace("LAG", &(design.flag(Flag::Segments) - 1).to_string());
            source.1 = text.replace("endmodule", &monitor).into_bytes();
        }
    }
}
