// {{ top }} under the names from which Vivado infers its clock, its reset and its streams.
module {{ top }}_block (
  (* X_INTERFACE_INFO = "xilinx.com:signal:clock:1.0 aclk CLK" *)
  (* X_INTERFACE_PARAMETER = "ASSOCIATED_BUSIF {{ streams | join(":") }}, ASSOCIATED_RESET aresetn" *)
  input  wire aclk,
  (* X_INTERFACE_INFO = "xilinx.com:signal:reset:1.0 aresetn RST" *)
  (* X_INTERFACE_PARAMETER = "POLARITY ACTIVE_LOW" *)
  input  wire aresetn,
{% for port in ports %}
  {{ "output" if port.output else "input " }} wire {{ "[" ~ (port.width - 1) ~ ":0] " if port.width > 1 else "" }}{{ port.name }}{{ "" if loop.last else "," }}
{% endfor %}
);
  {{ top }} u_design (
    .clk_i(aclk),
    .rst_i(~aresetn),
{% for port in ports %}
    .{{ port.name }}({{ port.name }}){{ "" if loop.last else "," }}
{% endfor %}
  );
endmodule
