// After a reset, with any stalls and any later resets: no beat is made up or lost, tlast is right,
// and the kernel cannot hang. A kernel of polynomials has FRAME beats in each; others have FRAME 1.
module proof (input wire clk_i, reset, offer, last, m_axis_tready, input wire [`OTHER_BITS-1:0] other);
  reg started = 0, waiting = 0, waiting_last = 0;
  wire rst_i = reset || !started;
  wire s_axis_tvalid = offer || waiting, s_axis_tlast = waiting ? waiting_last : last;
  wire s_axis_tready, m_axis_tvalid, m_axis_tlast;
  `DESIGN u_design (
    .clk_i(clk_i), .rst_i(rst_i), .m_axis_tready(m_axis_tready), .m_axis_tvalid(m_axis_tvalid),
    .m_axis_tlast(m_axis_tlast), .s_axis_tvalid(s_axis_tvalid), .s_axis_tready(s_axis_tready),
    .s_axis_tlast(s_axis_tlast), `OTHER_PORTS
  );
  wire enters = s_axis_tvalid && s_axis_tready, leaves = m_axis_tvalid && m_axis_tready;

  reg [$clog2(`CAPACITY+2)-1:0] held = 0;
  reg [`CAPACITY:0] lasts = 0;  // of the beats that have entered, the newest in bit 1
  reg [$clog2(`FRAME+1)-1:0] place_in = 0, place_out = 0;
  reg [$clog2(`PATIENCE+2)-1:0] stuck = 0;

  // A polynomial that has only partly entered may wait for its rest. Those before it may not.
  wire due = m_axis_tready && (s_axis_tvalid || held > place_in);
  always @(posedge clk_i) begin
    started <= 1;
    waiting <= !rst_i && s_axis_tvalid && !s_axis_tready;
    waiting_last <= s_axis_tlast;
    if (enters) lasts <= {lasts[`CAPACITY-1:1], s_axis_tlast, 1'b0};
    held <= rst_i ? 0 : held + enters - leaves;
    place_in <= rst_i ? 0 : (place_in + enters) & (`FRAME - 1);
    place_out <= rst_i ? 0 : (place_out + leaves) & (`FRAME - 1);
    stuck <= rst_i || enters || leaves || !due ? 0 : stuck + 1;
  end

  wire [`CAPACITY:0] oldest = lasts >> held;
  always @* if (started) begin
    assert (held <= `CAPACITY && stuck <= `PATIENCE);
    if (m_axis_tvalid) assert (held != 0);
    if (m_axis_tvalid) assert (m_axis_tlast == (`FRAME == 1 ? oldest[0] : place_out == `FRAME - 1));
  end
endmodule
