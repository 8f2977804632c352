// A host that knows only the released ports. It plays input.hex, and prints each output beat and
// each change of error_o. A line of input.hex is tlast, then tdata.
module replay;
  parameter IN_BEATS = 1;
  parameter OUT_BEATS = 1;
  localparam IN_BITS = 8 * 64;
  localparam OUT_BITS = 2 * 64;
  // Cycles with no beat, after which the chip has ended or is stuck. No step here takes half that.
  localparam PATIENCE = 2000;

  reg clk = 1'b0;
  reg rst = 1'b1;
  reg [IN_BITS:0] beats[0:IN_BEATS-1];
  reg had_error = 1'b0;
  integer sent = 0;
  integer received = 0;
  integer quiet = 0;

  wire in_valid = !rst && sent < IN_BEATS;
  wire [IN_BITS:0] beat = in_valid ? beats[sent] : 0;
  wire [OUT_BITS-1:0] out_data;
  wire in_ready, out_valid, out_last, idle, error;

  cheetah_accelerator u_chip (
      .clk_i(clk),
      .rst_i(rst),
      .s_axis_tdata(beat[IN_BITS-1:0]),
      .s_axis_tlast(beat[IN_BITS]),
      .s_axis_tvalid(in_valid),
      .s_axis_tready(in_ready),
      .m_axis_tdata(out_data),
      .m_axis_tlast(out_last),
      .m_axis_tvalid(out_valid),
      .m_axis_tready(1'b1),
      .idle_o(idle),
      .error_o(error)
  );

  always #1 clk = !clk;

  initial begin
    $readmemh("input.hex", beats);
    #8 rst = 1'b0;
  end

  always @(posedge clk)
    if (!rst) begin
      quiet <= quiet + 1;
      if (in_valid && in_ready) begin
        sent  <= sent + 1;
        quiet <= 0;
      end
      if (out_valid) begin
        $display("out %b %0h %0h", out_last, out_data[63:0], out_data[127:64]);
        received <= received + 1;
        quiet <= 0;
      end
      if (error !== had_error) $display("error %b", error);
      had_error <= error;
      if (quiet == PATIENCE || received > OUT_BEATS) $finish;
      if (sent == IN_BEATS && received == OUT_BEATS && idle && quiet > 64) begin
        $display("idle");
        $finish;
      end
    end
endmodule
