// Any pair of rows in any pass at degree 32768 on four banks, and the pair that is written while it
// is read. TURNAROUND is the intervals from the read of a pair to the write of its results.
localparam BITS = 14 - `LOG_UNROLL;
localparam SPLIT = $clog2(`TURNAROUND & -`TURNAROUND);

module place (input wire [BITS-1:0] count, input wire [3:0] level, output wire [BITS-1:0] pair, even, odd);
  `DESIGN u_order (.count_i(count), .level_i(level), .pair_o(pair));
  `ROWS u_rows (.pair_i(pair), .level_i(level), .even_o(even), .odd_o(odd));
endmodule

module proof (input wire [BITS-1:0] count, other, input wire [3:0] level, earlier_level);
  localparam CROSSING = `LOG_UNROLL + SPLIT + 1;
  wire [BITS-1:0] pair, even, odd, other_pair, written_even, written_odd;
  wire [BITS-1:0] written = count - `TURNAROUND;
  // The write may be of the pass before, which has drained unless neither is at the crossing level.
  wire [3:0] written_level = count < `TURNAROUND && level != CROSSING && earlier_level != CROSSING ? earlier_level : level;
  place u_read (count, level, pair, even, odd);
  place u_written (.count(written), .level(written_level), .even(written_even), .odd(written_odd));
  place u_other (.count(other), .level(level), .pair(other_pair));

  always @* if (level < 15 && earlier_level < 15) begin
    assert (even[SPLIT] != written_even[SPLIT] && odd[SPLIT] != written_odd[SPLIT]);
    if (count != other) assert (pair != other_pair);
    if (level == 0) assert (pair == count);
  end
endmodule
