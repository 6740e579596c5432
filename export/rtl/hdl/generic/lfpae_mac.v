// Sums unsigned `a` times signed `b`. The other inputs come a cycle after those two.
module lfpae_mac (
    input clk,
    input [15:0] a,
    input [15:0] b,
    input add,
    input restart,
    input [15:0] first,
    output reg [31:0] sum
);
    reg [15:0] held_a, held_b;
    wire signed [31:0] product = $signed({1'b0, held_a}) * $signed(held_b);
    always @(posedge clk) begin
        {held_a, held_b} <= {a, b};
        if (restart) sum <= {16'd0, first};
        else if (add) sum <= sum + product;
    end
endmodule
