// Yosys techmap rule: cuts inferred full adders into bits, and makes wires or gates of each that
// has a constant input. The others are left for the library's adder cell.
(* techmap_celltype = "$fa" *)
module cut_full_adders (A, B, C, X, Y);
  parameter WIDTH = 1;
  parameter _TECHMAP_CONSTMSK_A_ = 0, _TECHMAP_CONSTVAL_A_ = 0;
  parameter _TECHMAP_CONSTMSK_B_ = 0, _TECHMAP_CONSTVAL_B_ = 0;
  parameter _TECHMAP_CONSTMSK_C_ = 0, _TECHMAP_CONSTVAL_C_ = 0;
  input [WIDTH-1:0] A, B, C;
  output [WIDTH-1:0] X, Y;

  localparam CONSTANT = _TECHMAP_CONSTMSK_A_ | _TECHMAP_CONSTMSK_B_ | _TECHMAP_CONSTMSK_C_;
  localparam ZERO_A = _TECHMAP_CONSTMSK_A_ && _TECHMAP_CONSTVAL_A_ === 0;
  localparam ZERO_B = _TECHMAP_CONSTMSK_B_ && _TECHMAP_CONSTVAL_B_ === 0;
  localparam ZERO_C = _TECHMAP_CONSTMSK_C_ && _TECHMAP_CONSTVAL_C_ === 0;
  wire _TECHMAP_FAIL_ = WIDTH == 1 && !CONSTANT;

  genvar i;
  if (WIDTH > 1) begin
    for (i = 0; i < WIDTH; i = i + 1)
      \$fa #(.WIDTH(1)) u (.A(A[i]), .B(B[i]), .C(C[i]), .X(X[i]), .Y(Y[i]));
  end else if (ZERO_A && ZERO_B || ZERO_A && ZERO_C || ZERO_B && ZERO_C) begin
    assign X = 1'b0;
    assign Y = !ZERO_A ? A : !ZERO_B ? B : C;
  end else begin
    wire half, both, passed;
    \$_XOR_ u_half (.A(A), .B(B), .Y(half));
    \$_XOR_ u_sum (.A(half), .B(C), .Y(Y));
    \$_AND_ u_both (.A(A), .B(B), .Y(both));
    \$_AND_ u_passed (.A(half), .B(C), .Y(passed));
    \$_OR_ u_carry (.A(both), .B(passed), .Y(X));
  end
endmodule
