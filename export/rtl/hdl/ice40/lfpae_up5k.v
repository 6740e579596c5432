// The encoder alone on a UP5K. Its largest package has 39 pins, so a sample comes as two bytes,
// the low one first, and the verdict as one bit.
module lfpae_up5k (
    input clk,
    input reset,

    input sample_valid,
    output sample_ready,
    input [7:0] sample_byte,
    input sample_last,

    input load_valid,
    output load_ready,
    input [7:0] load_data,
    input load_last,
    output verdict_valid,
    output refused,

    output packet_valid,
    input packet_ready,
    output [7:0] packet_data,
    output packet_last,

    output busy
);
    reg has_low;
    reg [7:0] low;
    wire [2:0] verdict;
    assign refused = verdict != 0;

    always @(posedge clk) begin
        if (sample_valid && sample_ready) {has_low, low} <= {!has_low, sample_byte};
        if (reset) has_low <= 0;
    end

    lfpae_encoder encoder (
        .clk(clk), .reset(reset),
        .sample_valid(sample_valid && has_low), .sample_ready(sample_ready),
        .sample_data({sample_byte, low}), .sample_last(sample_last),
        .load_valid(load_valid), .load_ready(load_ready), .load_data(load_data),
        .load_last(load_last), .verdict_valid(verdict_valid), .verdict(verdict),
        .packet_valid(packet_valid), .packet_ready(packet_ready), .packet_data(packet_data),
        .packet_last(packet_last), .busy(busy));
endmodule
