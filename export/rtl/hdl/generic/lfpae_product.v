// 16 x 16 bits, a cycle later.
module lfpae_product #(
    parameter [0:0] A_SIGNED = 0,
    parameter [0:0] B_SIGNED = 0
) (
    input clk,
    input [15:0] a,
    input [15:0] b,
    output reg [31:0] product
);
    always @(posedge clk) product <= $signed({A_SIGNED && a[15], a}) * $signed({B_SIGNED && b[15], b});
endmodule
