// Signed 32 x 32 bits from four DSP blocks. The sequencer and the engine take turns at it.
module lfpae_multiplier (
    input clk,
    input [31:0] a,
    input [31:0] b,
    // A cycle after the operands.
    output [31:0] early_low,
    // Two cycles after them.
    output reg [31:0] low,
    output reg [31:0] high
);
    wire [31:0] ll, lh, hl, hh;
    lfpae_product #(0, 0) low_low (.clk(clk), .a(a[15:0]), .b(b[15:0]), .product(ll));
    lfpae_product #(0, 1) low_high (.clk(clk), .a(a[15:0]), .b(b[31:16]), .product(lh));
    lfpae_product #(1, 0) high_low (.clk(clk), .a(a[31:16]), .b(b[15:0]), .product(hl));
    lfpae_product #(1, 1) high_high (.clk(clk), .a(a[31:16]), .b(b[31:16]), .product(hh));

    // Kept apart, so that synthesis uses carry chains and not a tree of full adders.
    (* keep *) wire [32:0] crossed;
    assign crossed = {lh[31], lh} + {hl[31], hl};
    wire [47:0] upper = {hh, ll[31:16]} + {{15{crossed[32]}}, crossed};
    assign early_low = {upper[15:0], ll[15:0]};

    always @(posedge clk) begin
        low <= early_low;
        high <= upper[47:16];
    end
endmodule
