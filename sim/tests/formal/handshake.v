// The rules of AXI4-Stream for a sender. They hold from any state and for any input, so for ever.
module proof (input wire clk_i, rst_i, m_axis_tready, input wire [`OTHER_BITS-1:0] other);
  wire m_axis_tvalid, m_axis_tlast;
  wire [`DATA_BITS-1:0] m_axis_tdata;
  `DESIGN u_design (
    .clk_i(clk_i), .rst_i(rst_i), .m_axis_tready(m_axis_tready), .m_axis_tvalid(m_axis_tvalid),
    .m_axis_tlast(m_axis_tlast), .m_axis_tdata(m_axis_tdata), `OTHER_PORTS
  );

  reg was_reset = 0, waited = 0;
  reg [`DATA_BITS:0] offer;
  always @(posedge clk_i) begin
    was_reset <= rst_i;
    waited <= !rst_i && m_axis_tvalid && !m_axis_tready;
    offer <= {m_axis_tlast, m_axis_tdata};
  end

  always @* begin
    if (rst_i || was_reset) assert (!m_axis_tvalid);
    if (waited && !rst_i) assert (m_axis_tvalid && {m_axis_tlast, m_axis_tdata} == offer);
  end
endmodule
