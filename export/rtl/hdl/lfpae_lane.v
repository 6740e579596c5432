// Sums 32-bit values times 8-bit weights, modulo 2^32, in two DSP blocks.
// `add` and `restart` come a cycle after the value and weight, and `sum` follows a cycle later.
module lfpae_lane (
    input clk,
    input [31:0] value,
    input [7:0] weight,
    input add,
    input restart,
    // Restart at 64 and not at 0.
    input rounds,
    output [31:0] sum
);
    wire [15:0] extended = {{8{weight[7]}}, weight};
    wire [31:0] low, high;
    lfpae_mac low_half (.clk(clk), .a(value[15:0]), .b(extended), .add(add), .restart(restart),
                        .first({9'd0, rounds, 6'd0}), .sum(low));
    lfpae_mac high_half (.clk(clk), .a(value[31:16]), .b(extended), .add(add), .restart(restart),
                         .first(16'd0), .sum(high));
    assign sum = {low[31:16] + high[15:0], low[15:0]};
endmodule
