// Yosys techmap rule: a carry network of log2(WIDTH) levels. Its name sorts before Yosys's own rule.
(* techmap_celltype = "$lcu" *)
module _80_sklansky (P, G, CI, CO);
  parameter WIDTH = 2;
  input [WIDTH-1:0] P, G;
  input CI;
  output reg [WIDTH-1:0] CO;

  wire [1023:0] _TECHMAP_DO_ = "proc; opt -fast";

  integer span, i;
  reg [WIDTH-1:0] propagate;
  always @* begin
    propagate = P;
    CO = G;
    CO[0] = G[0] | P[0] & CI;
    // Each bit in the upper half of a block takes the carry out of the lower half.
    for (span = 1; span < WIDTH; span = 2 * span)
      for (i = span; i < WIDTH; i = i + 1)
        if (i & span) begin
          CO[i] = CO[i] | propagate[i] & CO[i-i%span-1];
          propagate[i] = propagate[i] & propagate[i-i%span-1];
        end
  end
endmodule
