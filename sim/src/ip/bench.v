// A self-checking testbench for @TOP@. It plays some cases at full speed, and after a
// reset plays them again with stalls. It prints PASS, or prints FAIL and exits with an error.
//
// @SIGNATURE@.
// @LICENCE@
module @TOP@_tb;

  parameter VECTORS = "@TB@";  // their folder, as the simulator sees it
  parameter PATIENCE = @PATIENCE@;  // cycles with no beat, after which the design counts as stuck

  localparam SETTLE = 4;   // cycles for which the settings hold before the first beat
  localparam LINGER = 48;  // quiet cycles in which nothing more may come out
  localparam OUT_WORDS = @OUT_WORDS@;

  reg clk_i = 1'b0;
  initial forever #5 clk_i = !clk_i;

  // Each stream stalls by its own bits of one xorshift generator.
  reg stalls = 1'b0;
  reg [31:0] noise = 32'h2545f491;
  wire [31:0] noise_a = noise ^ (noise << 13);
  wire [31:0] noise_b = noise_a ^ (noise_a >> 17);
  always @(posedge clk_i) noise <= noise_b ^ (noise_b << 5);

  reg rst_i = 1'b1;
  reg m_axis_tready = 1'b0;
@SIGNALS@

  @TOP@ u_design (
@CONNECTIONS@
  );

  // Each source sends its beats up to number *_end, while `playing` is high.
  reg playing = 1'b0;
@SOURCES@

  integer m_axis_end = 0;
  integer taken = 0;
  integer quiet = 0;
  wire [64*OUT_WORDS:0] found = {m_axis_tlast, m_axis_tdata};
  wire [64*OUT_WORDS:0] expected;
  @TOP@_tb_vectors #(
    .FILE({VECTORS, "/@TOP@_m_axis.hex"}), .BITS(64 * OUT_WORDS), .BEATS(@OUT_BEATS@)
  ) u_expected (.index_i(taken), .beat_o(expected));

  task fail(input [8*48-1:0] why);
    begin
      $display("FAIL: %0s, at output beat %0d", why, taken);
      $fatal(1);
    end
  endtask

  integer word;
  task compare;
    begin
      for (word = 0; word < OUT_WORDS; word = word + 1)
        if (found[64*word +: 64] !== expected[64*word +: 64]) begin
          $display("Word %0d is %h, but the golden model gives %h.",
              word, found[64*word +: 64], expected[64*word +: 64]);
          fail("a word is wrong");
        end
      if (m_axis_tlast !== expected[64*OUT_WORDS]) fail("tlast is wrong");
    end
  endtask

  reg waited = 1'b0;
  wire leaves = m_axis_tvalid && m_axis_tready;
  always @(posedge clk_i) begin
    if (!rst_i) begin
      if (^{m_axis_tvalid, @READIES@, @IDLE@} === 1'bx) fail("a handshake or a status is X");
      if (@ERROR@ !== 1'b0) fail("error_o is not low");
      if (waited && !m_axis_tvalid) fail("tvalid fell before tready");
      if (m_axis_tvalid && taken == m_axis_end) fail("a beat too many came out");
      if (m_axis_tvalid) compare;
      if (quiet > PATIENCE) fail("time-out: the design is stuck");
    end
    // A receiver may wait for tvalid before it raises tready.
    m_axis_tready <= !stalls || (m_axis_tvalid && noise[0]);
    waited <= !rst_i && m_axis_tvalid && !m_axis_tready;
    taken <= rst_i ? 0 : leaves ? taken + 1 : taken;
    quiet <= !playing || leaves || @ENTERS@ ? 0 : quiet + 1;
  end

  // The cases change their signals on the falling edge, so they race with nothing.
  task play;
    begin
      repeat (SETTLE) @(negedge clk_i);
      playing = 1'b1;
      while (!(@SENT@ && taken == m_axis_end && @IDLE@ && quiet >= LINGER))
        @(negedge clk_i);
      playing = 1'b0;
    end
  endtask

  initial begin
    repeat (2) begin
      rst_i = 1'b1;
      repeat (2) @(negedge clk_i);
      rst_i = 1'b0;
@CASES@

      stalls = 1'b1;
    end
    $display("PASS: @TOP@ gave %0d right words, with and without stalls", taken * OUT_WORDS);
    $finish;
  end

endmodule

// The beats of a vector file. A line of ones ends it, so a missing or a short file shows.
module @TOP@_tb_vectors #(parameter FILE = "", BITS = 1, BEATS = 0) (
  input  wire [31:0]   index_i,
  output wire [BITS:0] beat_o
);

  reg [BITS:0] beats [0:BEATS];
  assign beat_o = beats[index_i];

  initial begin
    $readmemh(FILE, beats);
    if (&beats[BEATS] !== 1'b1) begin
      $display("FAIL: cannot read all of %0s; run in the design's folder, or set VECTORS", FILE);
      $fatal(1);
    end
  end

endmodule

// Sends the beats of a vector file. While it is not valid, its data is wrong on purpose.
module @TOP@_tb_source #(parameter FILE = "", BITS = 1, BEATS = 0) (
  input  wire            clk_i,
  input  wire            rst_i,
  input  wire            go_i,
  input  wire [31:0]     end_i,
  output wire            sent_o,
  output reg  [BITS-1:0] tdata = 0,
  output reg             tlast = 1'b0,
  output reg             tvalid = 1'b0,
  input  wire            tready
);

  reg [31:0] next = 0;
  wire [BITS:0] beat;
  @TOP@_tb_vectors #(FILE, BITS, BEATS) u_vectors (.index_i(next), .beat_o(beat));
  assign sent_o = next == end_i && !tvalid;

  always @(posedge clk_i) begin
    if (rst_i) begin
      next <= 0;
    end else if (go_i && next != end_i && (!tvalid || tready)) begin
      {tvalid, tlast, tdata} <= {1'b1, beat};
      next <= next + 1;
    end else if (tvalid && tready) begin
      {tvalid, tlast, tdata} <= ~{tvalid, tlast, tdata};
    end
  end

endmodule
