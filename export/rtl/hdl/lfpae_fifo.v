// A queue in one RAM, with valid and ready on both sides. It gives a word every other cycle.
module lfpae_fifo #(
    parameter WIDTH = 8,
    parameter ADDRESS_BITS = 9
) (
    input clk,
    input reset,
    input in_valid,
    output in_ready,
    input [WIDTH-1:0] in_data,
    output reg out_valid,
    input out_ready,
    output [WIDTH-1:0] out_data,
    output empty
);
    reg [ADDRESS_BITS:0] head, tail;
    wire meet = head[ADDRESS_BITS-1:0] == tail[ADDRESS_BITS-1:0];
    wire lapped = head[ADDRESS_BITS] != tail[ADDRESS_BITS];
    wire fetches = !out_valid && !(meet && !lapped);
    assign in_ready = !(meet && lapped);
    assign empty = !out_valid && !fetches;

    lfpae_ram #(.WIDTH(WIDTH), .ADDRESS_BITS(ADDRESS_BITS)) words (
        .clk(clk), .write(in_valid && in_ready), .write_address(head[ADDRESS_BITS-1:0]),
        .write_data(in_data), .read(fetches), .read_address(tail[ADDRESS_BITS-1:0]),
        .read_data(out_data));

    always @(posedge clk) begin
        if (in_valid && in_ready) head <= head + 1'b1;
        if (fetches) tail <= tail + 1'b1;
        out_valid <= fetches || (out_valid && !out_ready);
        if (reset) {head, tail, out_valid} <= 0;
    end
endmodule
