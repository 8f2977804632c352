// Plays the phases in phases.bin on the design, and logs what comes out in output.txt.
// testbench.rs fills in the lines that start with an at sign.
module cheetah_testbench (input wire clk_i);
@parameters

  localparam LINGER = 48;  // quiet cycles in which nothing more may come out

  // Stalls and filler come from one xorshift generator, so that both simulators see the same.
  reg [63:0] noise = 64'd1;
  function [63:0] stir(input [63:0] x);
    reg [63:0] y;
    begin
      y = x ^ (x << 13);
      y = y ^ (y >> 7);
      stir = y ^ (y << 17);
    end
  endfunction

  reg rst_i = 1'b1;
  reg m_axis_tready = 1'b0, m_share_tready = 1'b0;
@ports

  // The two streams out take turns, so they are watched as one.
  wire out_valid = m_axis_tvalid | m_share_tvalid;
  wire out_ready = m_share_tvalid ? m_share_tready : m_axis_tready;
  wire [1:0] out_marks = {m_share_tvalid, m_share_tvalid ? m_share_tlast : m_axis_tlast};
  wire [64*OUT_WORDS-1:0] out_data = m_share_tvalid ? m_share_tdata : m_axis_tdata;

  integer phases, log, trace = 0, got = 0, word, phase = 0;
  reg [8*32-1:0] name;
  reg [63:0] field, stall_in, stall_out, blocked_for, reset_after, owed, patience, settle;
  reg [63:0] cycle = 0, age = 0, quiet = 0, first_in = 0, last_in = 0, last_out = 0;
  reg opening = 1'b1, sending, moved, is_open, held = 1'b0, was_idle = 1'b0;
  // Off-chip memory, in parts of a byte. In each cycle it writes what it can, and reads with the rest.
  reg [63:0] rate, unwritten = 0, spare = 0;
  reg [1:0] held_marks;
  reg [64*OUT_WORDS-1:0] held_data;

  // In 5.006, Verilator takes $fread for a write to its file handle, and drops one whose result is
  // unused. So each handle is read first, and each result is added up.
  task next_field;
    if (phases != 0) got = got + $fread(field, phases);
  endtask

  task stop(input [8*16-1:0] why);
    begin
      $fdisplay(log, "%0s %0d", why, age);
      $fflush(log);
      if (trace != 0) $fflush(trace);
      $finish;
    end
  endtask

  initial begin
    phases = $fopen("phases.bin", "rb");
    log = $fopen("output.txt", "w");
    next_field;
    noise = field;
    if ($test$plusargs("ports")) trace = $fopen("ports.txt", "w");
    if ($test$plusargs("waves")) begin
      $dumpfile("waves.vcd");
      $dumpvars(0, u_design);
    end
  end

  always @(posedge clk_i) begin
    cycle = cycle + 1;
    age = age + 1;
    noise = stir(noise);
    if (cycle[7:0] == 0) begin
      $display("cycle %0d", cycle);
      $fflush;
    end
    if (trace != 0) begin
@trace
      $fwrite(trace, "\n");
    end

    moved = 1'b0;
    sending = 1'b0;
    if (opening) begin
      if (rst_i && cycle > 1 && out_valid !== 1'b0) stop("reset");
      got = 0;
      next_field;
      if (got == 0) stop("done");
      else begin
        $display("phase");
        stall_in = field;
        next_field; stall_out = field;
        next_field; blocked_for = field;
        next_field; reset_after = field;
        next_field; owed = field;
        next_field; patience = field;
        next_field; settle = field;
        next_field; rate = field;
        unwritten = 0;
        spare = rate;
@open
        rst_i <= 1'b0;
        opening = 1'b0;
        age = 0;
        quiet = 0;
        first_in = 0;
        last_in = 0;
        last_out = 0;
@send
      end
    end else begin
      if (^{m_axis_tvalid, m_share_tvalid, HANDSHAKES} === 1'bx) stop("unknown");
      if (m_share_tvalid && (m_axis_tvalid || m_axis_tdata !== 0)) stop("shown");
      if (held && (out_valid !== 1'b1 || out_data !== held_data || out_marks !== held_marks))
        stop("withdrawn");
      held = out_valid && !out_ready;
      if (held) {held_marks, held_data} = {out_marks, out_data};
      if (out_valid && owed == 0) stop("extra");
      if (out_valid && out_ready) begin
        $fwrite(log, "%b", out_marks);
        for (word = 0; word < OUT_WORDS; word = word + 1) $fwrite(log, " %h", out_data[64*word +: 64]);
        $fwrite(log, "\n");
        owed = owed - 1;
        unwritten = unwritten + OUT_WORDS * WORD_PARTS;
        moved = 1'b1;
      end
      if (unwritten != 0) last_out = age;
      spare = unwritten < rate ? rate - unwritten : 0;
      unwritten = unwritten - (rate - spare);
      is_open = age >= blocked_for && unwritten < rate;
      m_axis_tready <= is_open && noise[15:8] >= stall_out[7:0] && (!stall_out[0] || held);
      m_share_tready <= is_open && noise[63:56] >= stall_out[7:0] && (!stall_out[0] || held);
@send
      // An idle chip stays so until a beat comes, and owes nothing.
      if (HAS_STATUS && (IDLE ? (!sending && owed > held) || out_valid : was_idle))
        stop("idle");
      was_idle = IDLE && !moved;
      quiet = moved || unwritten != 0 || age < blocked_for ? 0 : quiet + 1;
      if (age == reset_after || (!sending && owed == 0 && IDLE && quiet >= LINGER)) begin
        $fwrite(log, "end %0d ", last_out == 0 ? 0 : last_out - first_in + 1);
        $fwrite(log, "%0d ", last_in > last_out ? last_in - last_out : 0);
        $fdisplay(log, "%0d %b%b", first_in == 0 ? 0 : first_in - settle - 1, ERROR, IDLE);
@close
        rst_i <= reset_after != 0;
        {m_axis_tready, m_share_tready} <= 2'b0;
        held = 1'b0;
        was_idle = 1'b0;
        opening = 1'b1;
        phase = phase + 1;
      end else if (quiet > patience) stop("stuck");
    end
  end
endmodule

`ifndef VERILATOR
module cheetah_clock;
  reg clk = 1'b0;
  always #1 clk = !clk;
  cheetah_testbench u_testbench (.clk_i(clk));
endmodule
`endif
