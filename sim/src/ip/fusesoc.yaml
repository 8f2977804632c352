CAPI=2:
# @SIGNATURE@.
# @LICENCE@
name: cheetah-rtl:ip:@TOP@:@VERSION@
description: Homomorphic-encryption hardware with AXI4-Stream ports; see README.md

filesets:
  rtl:
    file_type: verilogSource
    files:
@SOURCES@
@BENCH@
  testbench:
    file_type: verilogSource
    files:
      - @TB@/@TOP@_tb.v
  vectors:
    file_type: user
    files:
@VECTORS@
@BENCH@

parameters:
  @ASSERTIONS@:
    description: Turns the design's assertions on
    datatype: bool
    paramtype: vlogdefine

targets:
  default:
    filesets: [rtl]
    toplevel: @TOP@
  lint:
    description: Verilator's lint, with every warning on
    filesets: [rtl]
    toplevel: @TOP@
    parameters: [@ASSERTIONS@]
    flow: lint
    flow_options:
      tool: verilator
      verilator_options: [-Wall]
@BENCH@
  sim:
    description: The self-checking testbench, in Icarus
    filesets: [testbench, vectors, rtl]
    toplevel: @TOP@_tb
    parameters: [@ASSERTIONS@=true]
    flow: sim
    flow_options:
      tool: icarus
  sim_verilator:
    description: The self-checking testbench, in Verilator
    filesets: [testbench, vectors, rtl]
    toplevel: @TOP@_tb
    parameters: [@ASSERTIONS@=true]
    flow: sim
    flow_options:
      tool: verilator
      mode: binary
@BENCH@
