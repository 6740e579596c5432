// ((value + bias) * multiplier) >> shift, to nearest with ties upwards, and held within limits.
// It is each normaliser, and each bank's bias and HardTanh.
module lfpae_dense_scale #(
    parameter IN_BITS = 16,
    parameter OUT_BITS = 9,
    parameter integer LOW = 0,
    parameter integer HIGH = 255
) (
    input signed [IN_BITS-1:0] value,
    // From the top: the signed bias, the multiplier and the shift.
    input [39:0] word,
    output [OUT_BITS-1:0] limited
);
    localparam BIASED_BITS = (IN_BITS > 24 ? IN_BITS : 24) + 1, BITS = BIASED_BITS + 12;

    wire signed [BIASED_BITS-1:0] biased = BIASED_BITS'(value) + BIASED_BITS'($signed(word[39:16]));
    wire signed [BITS-1:0] product = biased * $signed({1'b0, word[15:5]});
    // One bit is kept below the point, which saves a second shifter for the half.
    wire signed [BITS-1:0] halves = product <<< 1 >>> word[4:0];
    wire signed [BITS-1:0] rounded = halves + BITS'(1) >>> 1;
    assign limited = rounded < BITS'(LOW) ? OUT_BITS'(LOW)
        : rounded > BITS'(HIGH) ? OUT_BITS'(HIGH) : rounded[OUT_BITS-1:0];
endmodule
