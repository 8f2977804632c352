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

  reg clk_i = 1'b0;
  initial forever #5 clk_i = !clk_i;

  // Each stream stalls by its own bits of one xorshift generator.
  reg stalls = 1'b0;
  reg [31:0] noise = 32'h2545f491;
  wire [31:0] noise_a = noise ^ (noise << 13);
  wire [31:0] noise_b = noise_a ^ (noise_a >> 17);
  always @(posedge clk_i) noise <= noise_b ^ (noise_b << 5);

  reg rst_i = 1'b1;
@SIGNALS@

  @TOP@ u_design (
@CONNECTIONS@
  );

  // Each source sends its beats up to number *_end, while `playing` is high. Each sink checks its own.
  reg playing = 1'b0;
@ENDS@

  task fail(input [8*48-1:0] why);
    begin
      $display("FAIL: %0s", why);
      $fatal(1);
    end
  endtask

  integer quiet = 0;
  always @(posedge clk_i) begin
    if (!rst_i) begin
      if (^{@HANDSHAKES@, @IDLE@} === 1'bx) fail("a handshake or a status is X");
      if (@ERROR@ !== 1'b0) fail("error_o is not low");
      if (quiet > PATIENCE) fail("time-out: the design is stuck");
    end
    quiet <= !playing || @MOVES@ ? 0 : quiet + 1;
  end

  // The cases change their signals on the falling edge, so they race with nothing.
  task play;
    begin
      repeat (SETTLE) @(negedge clk_i);
      playing = 1'b1;
      while (!(@DONE@ && @IDLE@ && quiet >= LINGER))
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
    $display("PASS: @TOP@ gave @WORDS@ right words, with and without stalls");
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
  output wire            done_o,
  output reg  [BITS-1:0] tdata = 0,
  output reg             tlast = 1'b0,
  output reg             tvalid = 1'b0,
  input  wire            tready
);

  reg [31:0] next = 0;
  wire [BITS:0] beat;
  @TOP@_tb_vectors #(FILE, BITS, BEATS) u_vectors (.index_i(next), .beat_o(beat));
  assign done_o = next == end_i && !tvalid;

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

// Takes beats, and compares them with those of a vector file.
module @TOP@_tb_sink #(parameter FILE = "", BITS = 1, BEATS = 0) (
  input  wire            clk_i,
  input  wire            rst_i,
  input  wire            stalls_i,
  input  wire            go_i,
  input  wire [31:0]     end_i,
  output wire            done_o,
  input  wire [BITS-1:0] tdata,
  input  wire            tlast,
  input  wire            tvalid,
  output reg             tready = 1'b0
);

  reg [31:0] taken = 0;
  wire [BITS:0] expected;
  @TOP@_tb_vectors #(FILE, BITS, BEATS) u_vectors (.index_i(taken), .beat_o(expected));
  assign done_o = taken == end_i;

  task fail(input [8*48-1:0] why);
    begin
      $display("FAIL: %0s, at output beat %0d of %0s", why, taken, FILE);
      $fatal(1);
    end
  endtask

  integer word;
  task compare;
    begin
      for (word = 0; word < BITS / 64; word = word + 1)
        if (tdata[64*word +: 64] !== expected[64*word +: 64]) begin
          $display("Word %0d is %h, but the golden model gives %h.",
              word, tdata[64*word +: 64], expected[64*word +: 64]);
          fail("a word is wrong");
        end
      if (tlast !== expected[BITS]) fail("tlast is wrong");
    end
  endtask

  reg waited = 1'b0;
  always @(posedge clk_i) begin
    if (!rst_i) begin
      if (waited && !tvalid) fail("tvalid fell before tready");
      if (tvalid && done_o) fail("a beat too many came out");
      if (tvalid) compare;
    end
    // A receiver may wait for tvalid before it raises tready.
    tready <= !stalls_i || (tvalid && go_i);
    waited <= !rst_i && tvalid && !tready;
    taken <= rst_i ? 0 : tvalid && tready ? taken + 1 : taken;
  end

endmodule
