// The slow half of RV32M: a product's high word in 4 cycles, and division in 35.
// The firmware never divides by zero, so that case is left undefined.
module lfpae_arithmetic (
    input clk,
    // Held, with the operands, until `done`.
    input request,
    input [2:0] funct3,
    input [31:0] a,
    input [31:0] b,
    input [31:0] product_high,
    output reg done,
    // Zero unless a request is in hand.
    output [31:0] result
);
    reg [5:0] step;
    reg [31:0] rest, quotient, total;
    wire divides = funct3[2], is_signed = !funct3[0];
    wire a_negative = is_signed && a[31], b_negative = is_signed && b[31];

    // The top bit is set if the divisor's size does not go into the shifted remainder.
    wire [32:0] shifted = {rest, quotient[31]};
    wire [32:0] trial = shifted + ({b_negative, b} ^ {33{!b_negative}}) + {32'd0, !b_negative};

    // One adder takes the dividend's size, gives the answer its sign, and mends the multiplier's
    // signed product where an operand is unsigned.
    reg [31:0] term;
    reg negates;
    always @* begin
        negates = 0;
        if (divides) begin
            term = step == 0 ? a : funct3[1] ? rest : quotient;
            negates = a_negative ^ (step != 0 && !funct3[1] && b_negative);
        end else if (step[1]) term = product_high;
        else if (step == 0) term = funct3[1] && b[31] ? a : 32'd0;
        else term = funct3[1:0] == 3 && a[31] ? b : 32'd0;
    end
    wire [31:0] sum = total + (term ^ {32{negates}}) + {31'd0, negates};
    wire finishes = divides ? step[5] && step[0] : step[1];
    assign result = total;

    always @(posedge clk) begin
        step <= request && !done ? step + 1'b1 : 6'd0;
        done <= request && !done && finishes;
        total <= request && !done && (finishes || !divides) ? sum : 32'd0;
        rest <= step == 0 ? 32'd0 : trial[32] ? shifted[31:0] : trial[31:0];
        quotient <= step == 0 ? sum : {quotient[30:0], !trial[32]};
    end
endmodule
