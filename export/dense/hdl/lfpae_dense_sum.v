// A bank's multipliers and adder tree. Synthesis chooses the tree's shape.
module lfpae_dense_sum #(
    parameter TERMS = 8,
    parameter INPUT_BITS = 8,
    parameter INPUT_SIGNED = 0,
    parameter WEIGHT_BITS = 5,
    parameter SUM_BITS = 16
) (
    input [TERMS*INPUT_BITS-1:0] inputs,
    input [TERMS*WEIGHT_BITS-1:0] weights,
    output reg signed [SUM_BITS-1:0] sum
);
    reg [INPUT_BITS-1:0] term;
    integer n;
    always @* begin
        sum = 0;
        for (n = 0; n < TERMS; n = n + 1) begin
            term = inputs[n*INPUT_BITS+:INPUT_BITS];
            sum = sum + $signed({INPUT_SIGNED != 0 && term[INPUT_BITS-1], term})
                * $signed(weights[n*WEIGHT_BITS+:WEIGHT_BITS]);
        end
    end
endmodule
