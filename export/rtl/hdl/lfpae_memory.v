// 128 kB in two single-ported banks, and 5 kB more from 0x20000. Instructions come from the upper
// bank, so only data in that bank costs a fetch.
module lfpae_memory (
    input clk,

    input [15:2] fetch_address,
    output fetch_lost,
    output [31:0] instruction,

    input access,
    input [17:2] address,
    input [3:0] write_mask,
    input [31:0] write_data,
    output [31:0] read_data
);
    wire in_lower = access && address[17:16] == 0, in_upper = access && address[16];
    wire in_blocks = access && address[17];
    wire [31:0] lower_data, extra_data, stack_data;
    reg [1:0] source;
    always @(posedge clk) source <= {address[17], address[17] ? address[12] : address[16]};
    assign fetch_lost = in_upper;
    assign read_data = source[1] ? (source[0] ? stack_data : extra_data)
                                 : (source[0] ? instruction : lower_data);

    lfpae_bank lower (.clk(clk), .select(in_lower), .address(address[15:2]),
                      .write(write_mask != 0), .write_mask(write_mask), .write_data(write_data),
                      .read_data(lower_data));
    lfpae_bank upper (.clk(clk), .select(1'b1), .address(in_upper ? address[15:2] : fetch_address),
                      .write(in_upper && write_mask != 0), .write_mask(write_mask),
                      .write_data(write_data), .read_data(instruction));

    lfpae_ram #(.WIDTH(32), .ADDRESS_BITS(10), .PARTS(4)) extra (
        .clk(clk), .write(in_blocks && !address[12] ? write_mask : 4'd0),
        .write_address(address[11:2]), .write_data(write_data),
        .read(1'b1), .read_address(address[11:2]), .read_data(extra_data));
    lfpae_ram #(.WIDTH(32), .ADDRESS_BITS(8), .PARTS(4)) stack (
        .clk(clk), .write(in_blocks && address[12] ? write_mask : 4'd0),
        .write_address(address[9:2]), .write_data(write_data),
        .read(1'b1), .read_address(address[9:2]), .read_data(stack_data));
endmodule
