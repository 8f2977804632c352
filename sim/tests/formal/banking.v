// Any two pairs of rows in any pass of a transform of degree 2^LOG_N with 2^LOG_UNROLL butterflies.
localparam BITS = `LOG_N - `LOG_UNROLL - 1;

// The rows of a pair: one word of each bank, and each word is one row.
module rows (input wire [BITS-1:0] pair, input wire [3:0] level, output wire [BITS:0] first, second);
  wire crossed;
  wire [BITS-1:0] even, odd;
  `DESIGN u_design (.pair_i(pair), .level_i(level), .crossed_o(crossed), .even_o(even), .odd_o(odd));
  wire [BITS:0] in_even_bank = {even, ^even}, in_odd_bank = {odd, ~^odd};
  assign {first, second} = crossed ? {in_odd_bank, in_even_bank} : {in_even_bank, in_odd_bank};
endmodule

module proof (input wire [BITS-1:0] pair, other, input wire [3:0] level);
  wire [BITS:0] first, second, other_first, other_second;
  rows u_pair (pair, level, first, second);
  rows u_other (other, level, other_first, other_second);

  // A butterfly's operands are 2^level words apart. If that is within a row, a pair takes neighbours.
  wire [15:0] rows_apart = (16'd1 << level) >> `LOG_UNROLL;
  wire [15:0] distance = rows_apart == 0 ? 16'd1 : rows_apart;
  always @* if (level < `LOG_N) begin
    assert ((first & distance) == 0 && second == first + distance);
    // The twiddles are read in this order.
    if (pair < other) assert (first < other_first);
    if (pair != other) begin
      assert (first != other_first && first != other_second);
      assert (second != other_first && second != other_second);
    end
  end
endmodule
